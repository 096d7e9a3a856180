"""A real rclpy node. It writes what it hears as lines of JSON, and obeys lines of JSON on its input."""

import ctypes
import json
import os
import sys
import threading
import time

import numpy as np
import rclpy
from builtin_interfaces.msg import Time
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseWithCovarianceStamped, Quaternion, TransformStamped, Vector3
from nav_msgs.msg import Odometry
from rclpy.qos import qos_profile_sensor_data
from sensor_msgs.msg import Imu, JointState
from std_msgs.msg import Empty, Header, UInt32

POINTER = ctypes.c_void_p
HANDLER = ctypes.CFUNCTYPE(POINTER, POINTER, ctypes.c_char_p)
READER = ctypes.CFUNCTYPE(ctypes.c_bool, POINTER, POINTER)


class TypeSupport(ctypes.Structure):
    _fields_ = [("identifier", ctypes.c_char_p), ("data", POINTER), ("find", HANDLER), ("rest", POINTER * 3)]


class Codec(ctypes.Structure):
    _fields_ = [("scope", ctypes.c_char_p), ("name", ctypes.c_char_p), ("write", POINTER), ("read", READER)]
    _fields_ += [("rest", POINTER * 3)]


def tf_message_type():
    """tf2_msgs has no wheel. A TFMessage of one transform is read by ROS's own readers of its count and its item."""
    ctypes.pythonapi.PyCapsule_GetPointer.restype = POINTER
    ctypes.pythonapi.PyCapsule_New.restype = ctypes.py_object

    def parts(kind):
        kind.__import_type_support__()
        address = ctypes.pythonapi.PyCapsule_GetPointer(ctypes.py_object(kind._TYPE_SUPPORT), None)
        dispatcher = TypeSupport.from_address(address)
        support = TypeSupport.from_address(dispatcher.find(address, b"rosidl_typesupport_fastrtps_c"))
        return support, Codec.from_address(support.data)

    def read(stream, message):
        count = ctypes.c_uint32()
        return number.read(stream, ctypes.addressof(count)) and count.value == 1 and item.read(stream, message)

    (_, number), (support, item) = parts(UInt32), parts(TransformStamped)
    codec = Codec(b"tf2_msgs::msg", b"TFMessage", item.write, READER(read), item.rest)
    find = HANDLER(lambda own, wanted: own if wanted == support.identifier else None)
    renamed = TypeSupport(support.identifier, ctypes.addressof(codec), find, support.rest)
    capsule = ctypes.pythonapi.PyCapsule_New(POINTER(ctypes.addressof(renamed)), None, None)
    metaclass = type("Meta", (type(TransformStamped),), {"_TYPE_SUPPORT": capsule, "kept": (codec, renamed)})
    return metaclass("TFMessage", (TransformStamped,), {})


def seconds(message):
    return message.header.stamp.sec + 1e-9 * message.header.stamp.nanosec


def header(t, frame=""):
    sec, nanosec = divmod(round(t * 1e9), 10**9)
    return Header(stamp=Time(sec=sec, nanosec=nanosec), frame_id=frame)


def numbers(value):
    return [getattr(value, axis) for axis in "xyzw" if hasattr(value, axis)]


def note(topic, **content):
    os.write(1, (json.dumps({"topic": topic, "at": time.time(), **content}) + "\n").encode())


def note_pose(topic, message, position, quat, **more):
    frames = [message.header.frame_id, message.child_frame_id]
    note(topic, t=seconds(message), frames=frames, position=numbers(position), quat=numbers(quat), **more)


def note_odometry(topic, message):
    pose, spin = message.pose.pose, numbers(message.twist.twist.angular)
    note_pose(topic, message, pose.position, pose.orientation, spin=spin, variance=message.pose.covariance[0])


def note_status(message):
    status = message.status[0]
    note("/diagnostics", level=status.level[0], message=status.message, **{v.key: v.value for v in status.values})


def publish_log(file, start, fixes=()):
    """`fixes` are (row, t, position), each sent after that row."""
    log, begun = dict(np.load(file)), time.monotonic()
    for row, t in enumerate(log["t"]):
        time.sleep(max(begun + t - time.monotonic(), 0))
        imu = Imu(header=header(start + t), orientation=Quaternion(**dict(zip("xyzw", log["quat"][row], strict=True))))
        imu.angular_velocity, imu.linear_acceleration = (
            Vector3(**dict(zip("xyz", log[name][row], strict=True))) for name in ("gyro", "acc")
        )
        publishers[Imu].publish(imu)
        values = {"position": log["joint_pos"][row, ::-1].tolist(), "velocity": log["joint_vel"][row, ::-1].tolist()}
        publishers[JointState].publish(JointState(header=imu.header, name=log["names"][::-1].tolist(), **values))
        for _, fix_time, position in (fix for fix in fixes if fix[0] == row):
            fix = PoseWithCovarianceStamped(header=header(start + fix_time, "map"))
            point = fix.pose.pose.position
            point.x, point.y, point.z = position
            fix.pose.covariance[[0, 7, 14]] = 1e-4
            publishers[PoseWithCovarianceStamped].publish(fix)


def wait_for_subscriber(kind):
    while not publishers[kind].get_subscription_count():
        time.sleep(0.05)
    time.sleep(0.5)  # for it to know of this publisher too


def obey():
    for order in map(json.loads, sys.stdin):
        if order == "reset":
            wait_for_subscriber(Empty)
            publishers[Empty].publish(Empty())
        elif order == "topics":
            note("topics", published=[name for name, _ in node.get_topic_names_and_types() if is_theirs(name)])
        else:
            for kind in (Imu, JointState, *[PoseWithCovarianceStamped] * bool(order.get("fixes"))):
                wait_for_subscriber(kind)
            publish_log(**order)
            note("played")


def is_theirs(topic):
    return any(each.node_name != node.get_name() for each in node.get_publishers_info_by_topic(topic))


rclpy.init()
node = rclpy.create_node("peer")
for name in ("/odom", "/focus/corrected"):
    node.create_subscription(Odometry, name, lambda message, name=name: note_odometry(name, message), 1000)
node.create_subscription(
    tf_message_type(), "/tf", lambda m: note_pose("/tf", m, m.transform.translation, m.transform.rotation), 1000
)
node.create_subscription(DiagnosticArray, "/diagnostics", note_status, 100)
publishers = {Empty: node.create_publisher(Empty, "/focus/reset", 1)}
if "--as-robot" in sys.argv:
    publishers[Imu] = node.create_publisher(Imu, "/imu", qos_profile_sensor_data)
    publishers[JointState] = node.create_publisher(JointState, "/joint_states", 100)
    publishers[PoseWithCovarianceStamped] = node.create_publisher(PoseWithCovarianceStamped, "/pose", 10)
threading.Thread(target=obey, daemon=True).start()
rclpy.spin(node)

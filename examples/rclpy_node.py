"""Odometry in an rclpy node, from /imu and /joint_states: python rclpy_node.py"""

import rclpy
from geometry_msgs.msg import PoseStamped
from rclpy.node import Node
from rclpy.qos import qos_profile_sensor_data
from sensor_msgs.msg import Imu, JointState

from focus_isaac import Odometry


class LegOdometry(Node):
    def __init__(self) -> None:
        super().__init__("leg_odometry")
        self.odometry, self.joints = Odometry.load("g1", frame="base"), None
        self.poses = self.create_publisher(PoseStamped, "leg_pose", 10)
        self.create_subscription(JointState, "joint_states", self.on_joints, qos_profile_sensor_data)
        self.create_subscription(Imu, "imu", self.on_imu, qos_profile_sensor_data)

    def on_joints(self, message: JointState) -> None:
        self.joints = message

    def on_imu(self, imu: Imu) -> None:
        """With the latest joints, which serves if they come as often as the IMU. `focus live` interpolates them."""
        if self.joints is None:
            return
        a, w, q, names = imu.linear_acceleration, imu.angular_velocity, imu.orientation, self.joints.name
        state = self.odometry.step(
            t=imu.header.stamp.sec + 1e-9 * imu.header.stamp.nanosec,
            acc=(a.x, a.y, a.z),
            gyro=(w.x, w.y, w.z),
            quat=(q.x, q.y, q.z, q.w),
            joint_pos=dict(zip(names, self.joints.position, strict=True)),
            joint_vel=dict(zip(names, self.joints.velocity, strict=True)) if self.joints.velocity else None,
        )
        out = PoseStamped()
        out.header.stamp, out.header.frame_id = imu.header.stamp, "odom"
        position, turn = out.pose.position, out.pose.orientation
        position.x, position.y, position.z = state.position.tolist()
        turn.x, turn.y, turn.z, turn.w = state.quat.tolist()
        self.poses.publish(out)
        self.get_logger().info(str(state), throttle_duration_sec=0.5)


rclpy.init()
rclpy.spin(LegOdometry())

"""Odometry in a callback of Unitree's Python SDK, on a G1: python unitree_callback.py eth0"""

import sys
import time

from unitree_sdk2py.core.channel import ChannelFactoryInitialize, ChannelSubscriber
from unitree_sdk2py.idl.unitree_hg.msg.dds_ import LowState_

from focus_isaac import Odometry

odometry = Odometry.load("g1", frame="base")
state = None


def on_low_state(message: LowState_) -> None:
    global state
    if message.mode_pr:  # the ankles' motor angles, not their pitch and roll
        return
    imu, motors = message.imu_state, message.motor_state
    w, x, y, z = imu.quaternion
    positions, velocities = [motor.q for motor in motors], [motor.dq for motor in motors]
    state = odometry.step(message.tick / 1000, imu.accelerometer, imu.gyroscope, (x, y, z, w), positions, velocities)


ChannelFactoryInitialize(0, *sys.argv[1:2])
subscriber = ChannelSubscriber("rt/lowstate", LowState_)
subscriber.Init(on_low_state, queueLen=100)
while True:
    time.sleep(0.5)
    print(state or "no data yet", flush=True)

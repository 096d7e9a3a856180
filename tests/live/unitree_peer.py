"""Publishes a log with Unitree's own SDK and definition of LowState, as a G1 does, once for each line of input."""

import sys
import time

import numpy as np
from unitree_sdk2py.core.channel import ChannelFactoryInitialize, ChannelPublisher
from unitree_sdk2py.idl.default import unitree_hg_msg_dds__LowState_
from unitree_sdk2py.idl.unitree_hg.msg.dds_ import LowState_

ChannelFactoryInitialize(0)
publisher = ChannelPublisher("rt/lowstate", LowState_)
publisher.Init()
log, message = dict(np.load(sys.argv[1])), unitree_hg_msg_dds__LowState_()
print("ready", flush=True)
for first_tick in map(int, sys.stdin):
    begun = time.monotonic()
    for row, t in enumerate(log["t"]):
        message.tick, imu = (first_tick + round(1000 * t)) % 2**32, message.imu_state
        imu.quaternion = np.roll(log["quat"][row], 1).tolist()
        imu.gyroscope, imu.accelerometer = log["gyro"][row].tolist(), log["acc"][row].tolist()
        for motor, q, dq in zip(message.motor_state, log["joint_pos"][row], log["joint_vel"][row], strict=False):
            motor.mode, motor.q, motor.dq, motor.ddq, motor.vol = 1, q, dq, 7.0, 48.0
        time.sleep(max(begun + t - time.monotonic(), 0))
        publisher.Write(message)
    print("played", flush=True)

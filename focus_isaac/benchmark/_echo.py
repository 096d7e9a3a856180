"""The yardstick of `focus live`: it answers each LowState with an Odometry that holds its gyro, and does no more."""

import struct

from focus_isaac.live._low_state import GYRO_BYTES
from focus_isaac.live._network import LOOPBACK, Network
from focus_isaac.logs._ros_messages import SPIN, TWIST_COVARIANCE, Encoder
from focus_isaac.logs.ros_types import LOW_STATE, ODOMETRY

ASKED, ANSWERED = "/bench/echo_in", "/bench/echo_out"


def _serve() -> None:
    network, answer = Network(LOOPBACK), Encoder(ANSWERED, ODOMETRY, "odom", "imu_in_pelvis")
    subscription, spin = network.subscribe(ASKED, LOW_STATE), answer.values[SPIN:TWIST_COVARIANCE]
    network.advertise(ANSWERED, ODOMETRY)
    while True:
        network.wait(0.1)
        for message in subscription.take():
            spin[:] = struct.unpack("<3f", message.data[GYRO_BYTES])
            network.publish(answer.message(0))


if __name__ == "__main__":
    _serve()

"""One DDS domain on one interface, with topics and types under their ROS 2 names."""

import os
import socket
from typing import Any
from xml.sax.saxutils import quoteattr

from cyclonedds.builtin import BuiltinDataReader, BuiltinTopicDcpsPublication
from cyclonedds.core import DDSException, InstanceState, Listener, ReadCondition, SampleState, ViewState, WaitSet
from cyclonedds.domain import Domain, DomainParticipant
from cyclonedds.pub import DataWriter
from cyclonedds.qos import Policy, Qos
from cyclonedds.sub import DataReader
from cyclonedds.topic import Topic

from focus_isaac.errors import ConfigError
from focus_isaac.live._idl import IS_OLD_CYCLONE, Received, idl_type
from focus_isaac.logs._ros_messages import Message
from focus_isaac.logs.ros_types import typestore

LOOPBACK = "lo"
QUEUE = 1000  # messages of a topic that may wait; then the oldest give way

_LAST_DOMAIN = 232
_VENDORS = "1.15,1.16"  # Fast DDS and Cyclone
_FEW = 4  # taking costs time for each message that might come
_ANY = SampleState.Any | ViewState.Any | InstanceState.Any


def interfaces() -> list[str]:
    return [name for _, name in socket.if_nameindex()]


def ros_domain() -> int:
    given = os.environ.get("ROS_DOMAIN_ID", "").strip() or "0"
    if not given.isdecimal() or int(given) > _LAST_DOMAIN:
        raise ConfigError(f"ROS_DOMAIN_ID is '{given}', and must be a number from 0 to {_LAST_DOMAIN}")
    return int(given)


def topic_name(given: str) -> str:
    """Also from Unitree's form, 'rt/lowstate'."""
    name = "/" + given.strip().removeprefix("rt/").lstrip("/")
    if not name.isascii() or not all(part.isidentifier() for part in name[1:].split("/")):
        raise ConfigError(f"'{given}' is not the name of a topic, such as /imu or /robot/joint_states")
    return name


def _configuration(interface: str) -> str:
    """Being given one, Cyclone does not read CYCLONEDDS_URI, which could name other interfaces."""
    discovery = compatibility = ""
    if interface == LOOPBACK:
        # Whether it can multicast is a matter of opinion among versions of DDS, so its ports are also tried in turn.
        keep_trying = "" if IS_OLD_CYCLONE else ' PruneDelay="inf"'
        discovery = (
            "<ParticipantIndex>auto</ParticipantIndex><MaxAutoParticipantIndex>100</MaxAutoParticipantIndex>"
            f'<Peers><Peer Address="127.0.0.1"{keep_trying}/></Peers><SPDPInterval>1s</SPDPInterval>'
        )
    if not IS_OLD_CYCLONE:
        # Match types by name. It finds Fast DDS's descriptions of them invalid, and would hear none of its topics.
        compatibility = f"<IgnoreTypeInformation>{_VENDORS}</IgnoreTypeInformation>"
    return (
        f"<CycloneDDS><Domain><General><Interfaces><NetworkInterface name={quoteattr(interface)}/></Interfaces>"
        f"</General><Discovery>{discovery}</Discovery><Compatibility>{compatibility}</Compatibility>"
        '<Internal><SocketReceiveBufferSize max="8MiB"/></Internal>'
        "<Tracing><Verbosity>severe</Verbosity></Tracing></Domain></CycloneDDS>"
    )


def _qos(kind: str, reliability: Any, depth: int) -> Qos:
    """ROS 2 looks for the type's hash in the user data since Iron, and warns of its absence."""
    hashed = Policy.Userdata(f"typehash={typestore().hash_rihs01(kind)};".encode())
    return Qos(reliability, Policy.History.KeepLast(depth), hashed)


class Subscription:
    """Best effort: it hears every kind of publisher, and never holds one up."""

    def __init__(self, participant: DomainParticipant, topic: Topic, name: str, kind: str) -> None:
        self.name, self.kind, self.heard = name, kind, 0
        self._lost, self._pushed_out, self._last_sent = [0], 0, 0
        lost = self._lost

        def count_lost(reader: object, status: Any) -> None:
            lost[0] = status.total_count

        by_layout = Policy.TypeConsistency.AllowTypeCoercion(True, True, True, False, False)  # not by members' names
        qos = _qos(kind, Policy.Reliability.BestEffort, QUEUE) + Qos(by_layout)
        self._reader: Any = DataReader(participant, topic, qos, Listener(on_sample_lost=count_lost))
        self.has_data = ReadCondition(self._reader, _ANY)

    @property
    def dropped(self) -> int:
        """On the way, or from a full queue."""
        return self._lost[0] + self._pushed_out

    def take(self) -> list[Received]:
        if len(taken := self._reader.take(_FEW)) == _FEW:
            taken += self._reader.take(QUEUE)
        messages = [message for message in taken if type(message) is Received]  # the rest say that a publisher left
        if messages:
            first, last = messages[0].sample_info.source_timestamp, messages[-1].sample_info.source_timestamp
            if len(taken) >= QUEUE and self.heard and last > first:  # DDS does not count these, so their times do
                self._pushed_out += max(round((first - self._last_sent) / (last - first) * (len(messages) - 1)) - 1, 0)
            self.heard, self._last_sent = self.heard + len(messages), last
        return messages


class Network:
    def __init__(self, interface: str, domain: int | None = None) -> None:
        if interface not in interfaces():
            raise ConfigError(f"there is no network interface '{interface}': choose among {', '.join(interfaces())}")
        self.interface, self.domain = interface, ros_domain() if domain is None else domain
        try:
            self._domain = Domain(self.domain, _configuration(interface))
            self._participant = DomainParticipant(self.domain)
        except DDSException:
            raise ConfigError(f"DDS cannot start on '{interface}': check that it is up, with an IPv4 address") from None
        self._publications = BuiltinDataReader(self._participant, BuiltinTopicDcpsPublication)
        self._alive = ReadCondition(self._publications, SampleState.Any | ViewState.Any | InstanceState.Alive)
        self._waking = WaitSet(self._participant)
        self._kinds: dict[str, str] = {}
        self._writers: dict[str, tuple[Any, Any]] = {}

    def __str__(self) -> str:
        return f"'{self.interface}' in domain {self.domain}"

    def _topic(self, name: str, kind: str) -> Topic:
        if self._kinds.setdefault(name, kind) != kind:
            raise ConfigError(f"{name} cannot be both a {self._kinds[name]} and a {kind}: check the topics' names")
        return Topic(self._participant, f"rt{name}", idl_type(kind))

    def subscribe(self, name: str, kind: str, wakes: bool = True) -> Subscription:
        subscription = Subscription(self._participant, self._topic(name, kind), name, kind)
        if wakes:
            self._waking.attach(subscription.has_data)
        return subscription

    def advertise(self, name: str, kind: str) -> None:
        """Reliable, as ROS's subscribers expect. With a bounded history, a slow one holds up nothing."""
        writer = DataWriter(self._participant, self._topic(name, kind), _qos(kind, Policy.Reliability.Reliable(0), 100))
        self._writers[name] = writer, object.__new__(writer.data_type)

    def publish(self, message: Message) -> None:
        writer, sample = self._writers[message.topic]
        sample.data = message.data
        writer.write(sample)

    def wait(self, seconds: float) -> None:
        """Or until a subscription that wakes has a message."""
        self._waking.wait(max(int(seconds * 1e9), 0))

    def published_by_others(self) -> dict[str, str]:
        """Their topics, each with its type."""
        found = {}
        for each in self._publications.read(10 * QUEUE, self._alive):
            if each.participant_key != self._participant.guid and each.topic_name.startswith("rt/"):
                found[each.topic_name[2:]] = each.type_name.replace("::dds_", "").replace("::", "/").removesuffix("_")
        return found

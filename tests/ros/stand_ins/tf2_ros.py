"""A stand-in with the part of tf2_ros that the node uses. Each message on /tf is one whole transform."""

from geometry_msgs.msg import TransformStamped


class TransformException(Exception):
    pass


class Buffer:
    def __init__(self):
        self.latest = {}

    def note(self, transform):
        self.latest[transform.header.frame_id, transform.child_frame_id] = transform

    def lookup_transform(self, target_frame, source_frame, time):
        assert time.nanoseconds == 0
        if (target_frame, source_frame) not in self.latest:
            raise TransformException(f'"{target_frame}" does not exist')
        return self.latest[target_frame, source_frame]


class TransformListener:
    def __init__(self, buffer, node):
        node.create_subscription(TransformStamped, "/tf", buffer.note, 100)

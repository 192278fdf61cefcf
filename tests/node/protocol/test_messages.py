"""A round's messages carry nothing for the options that are not in use."""

import msgpack

from node.protocol import messages


def test_optional_fields_are_left_out_and_come_back():
    step, report = messages.Step(1, 2, set()), messages.Report(0, 0, (0, 0, 0), [], [], [], 0)
    assert msgpack.unpackb(messages.encode_briefly(step)) == [6, 1, 2, []]
    assert msgpack.unpackb(messages.encode_briefly(report)) == [2, 0, 0, [0, 0, 0], [], [], [], 0]
    assert messages.decode(messages.DOWNWARD, messages.encode_briefly(step)) == step
    assert messages.decode_upward(messages.encode_briefly(report)) == report


def test_a_message_ends_with_the_last_field_that_it_uses():
    step = messages.Step(1, 2, set(), hold=True)
    assert msgpack.unpackb(messages.encode_briefly(step)) == [6, 1, 2, [], False, True]
    assert messages.decode(messages.DOWNWARD, messages.encode_briefly(step)) == step

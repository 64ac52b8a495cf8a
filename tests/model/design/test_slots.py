"""The symbols on the air, against the format written out by hand."""

import hashlib

import numpy as np
import pytest

from nomajd import load_design, transmit


def written_out(design, user, payload):
    users, groups = design.receiver.users, design.receiver.pilot_groups
    message = design.crc.append(payload) if design.crc else payload
    positions = np.empty(design.code.n)
    positions[design.interleavers[user]] = 1 - 2.0 * design.code.encode(message)
    qpsk = design.receiver.modulation == "qpsk"
    data = list((positions[::2] + 1j * positions[1::2]) / np.sqrt(2) if qpsk else positions)
    length = len(data) + groups * users
    gap = (length - users) // (groups - 1)
    lead = (length - users - gap * (groups - 1)) // 2
    owners = {lead + m * gap + u: u for m in range(groups) for u in range(users)}
    slot = [
        np.sqrt(users) * (owners[j] == user) if j in owners else data.pop(0) for j in range(length)
    ]
    digests = (hashlib.sha256(b"scramble,%d,%d" % (user, j)).digest() for j in range(length))
    return [-x if digest[0] % 2 else x for x, digest in zip(slot, digests, strict=True)]


@pytest.mark.parametrize(
    ("preset", "keys"),
    [
        ("air64-30", {}),
        ("air64-30", {"receiver.modulation": "qpsk", "receiver.pilot_groups": 8}),
        ("tiny", {"receiver.users": 8, "receiver.pilot_groups": 7}),
        ("tiny", {"receiver.users": 1, "receiver.pilot_groups": 8, "receiver.modulation": "qpsk"}),
    ],
)
def test_a_slot_with_pilot_groups(preset, keys):
    design = load_design(preset, keys)
    payload = np.random.default_rng(1).integers(2, size=design.payload_bits)
    for user in range(design.receiver.users):
        np.testing.assert_allclose(
            transmit(design, payload, user=user), written_out(design, user, payload)
        )


def test_the_presets_pilots():
    slot = load_design("air64-30").slot
    assert slot.pilots.shape == (3, 82)
    assert np.flatnonzero(slot.pilots[0]).tolist() == [2, 17, 32, 47, 62, 77]


def test_qpsk_follows_real_walsh_pilots():
    bpsk, payload = load_design("radio64-30"), np.arange(30) % 3 % 2
    plain = transmit(bpsk, payload, user=1)
    paired = transmit(bpsk.override({"receiver.modulation": "qpsk"}), payload, user=1)
    assert plain.dtype == np.int8
    np.testing.assert_array_equal(paired[:16], plain[:16])
    np.testing.assert_allclose(paired[16:] * np.sqrt(2), plain[16::2] + 1j * plain[17::2])

"""Each load's mean over the last snapshots, which tells a lasting miss from noise. Nothing here solves."""

import base64
from dataclasses import replace

import numpy as np

from gridmend.solvers.arrays import Floats
from gridmend.solvers.incidents.records import Memory
from gridmend.solvers.network.model import Network

#: The mean is of so many snapshots. After that, each new one has the weight of one of them.
_MOST_SNAPSHOTS = 8
#: A load that is further from its mean than this many standard deviations has changed.
_CHANGED = 4.0


def _mean_mw(memory: Memory, network: Network) -> Floats:
    mean_mw = np.frombuffer(base64.b64decode(memory.mean_loads), "<f4").astype(float)
    return mean_mw if len(mean_mw) == len(network.loads) else network.loads.p_mw


def with_snapshot(memory: Memory, network: Network, load_error: float) -> Memory:
    p_mw, mean_mw = network.loads.p_mw, _mean_mw(memory, network)
    count = min(memory.snapshots_in_mean + 1, _MOST_SNAPSHOTS)
    has_changed = np.abs(p_mw - mean_mw) > _CHANGED * load_error * np.abs(mean_mw)
    mean_mw = np.where(has_changed, p_mw, mean_mw + (p_mw - mean_mw) / count)
    packed = base64.b64encode(mean_mw.astype("<f4").tobytes()).decode()
    return replace(memory, mean_loads=packed, snapshots_in_mean=count)


def at_mean_loads(network: Network, memory: Memory, but: list[str]) -> Network:
    """At their present power factors. The loads in `but` stay as the snapshot has them."""
    loads = network.loads
    follows = (loads.p_mw != 0) & ~np.isin(loads.id, but)
    factor = np.divide(_mean_mw(memory, network), loads.p_mw, out=np.ones(len(loads)), where=follows)
    return network.replace(loads=loads.replace(p_mw=loads.p_mw * factor, q_mvar=loads.q_mvar * factor))

"""Finding rows that are the same signal, up to scale, offset, filter or rate.

Each row becomes a short signature of bits. Rows are sorted by a few of its bytes at a time, and
only neighbours are compared, so the work grows with the number of rows, not with its square.
"""

import numpy as np
from scipy import fft
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from eegdl.channels import spread
from eegdl.trials import Layout, Trials

_LOWEST, _HIGHEST, _LONGEST = 2.0, 34.0, 4.0  # Hertz, and seconds.
_BANDS = ((2, 34), (8, 30), (2, 12), (8, 16), (14, 34))
_WAVEFORM_BYTES, _SPECTRUM_BYTES = 64, 192
_SORTS, _RANDOM_PAIRS = 16, 600
_NEARLY_ALL = 0.95
_DEVIATIONS = 9.0
"""How far above the agreement of random pairs that of copies must lie."""

_ONES = np.unpackbits(np.arange(256, dtype=np.uint8)[:, None], axis=1).sum(1, dtype=np.uint8)


def signatures(trials: Trials) -> np.ndarray:
    """(rows, bytes): the ups and downs of the first modality's waveform, then of its spectrum."""
    modality, signal = next(iter(trials.signals.items()))
    at = Layout.of(signal)
    inner = slice(at.margin[0], at.n_times - at.margin[1])
    channels, bins, length = _spectrum_plan(modality, at)
    parts = []
    size = max(1, 2**21 // signal.data[:1].size)
    for start in range(0, len(trials), size):
        rows = np.asarray(signal.data[start : start + size, :, inner], np.float32)
        parts.append(np.hstack([_waveform(rows), _spectrum(rows[:, channels], bins, length)]))
    return np.concatenate(parts)


def _waveform(rows: np.ndarray) -> np.ndarray:
    channels = spread(rows.shape[1], 16)
    times = spread(rows.shape[2], 8 * _WAVEFORM_BYTES // len(channels) + 1)
    rises = np.diff(rows[:, channels][:, :, times]) > 0
    packed = np.packbits(rises.reshape(len(rows), -1), axis=1)
    return np.pad(packed, ((0, 0), (0, _WAVEFORM_BYTES - packed.shape[1])))


def _spectrum_plan(modality: str, at: Layout) -> tuple[list[int], np.ndarray, int]:
    """The channels, the (bytes, 4) frequency bins and the samples that are used."""
    length = min(at.n_inner, round(_LONGEST * at.sfreq))
    first = max(2, round(_LOWEST * length / at.sfreq))
    last = int(min(_HIGHEST, 0.45 * at.sfreq) * length / at.sfreq)
    count = max(0, (last - first) // 4) if modality == "eeg" else 0
    bins = first + np.arange(4 * count).reshape(count, 4)
    return spread(len(at.channels), _SPECTRUM_BYTES // max(count, 1)), bins, length


def _spectrum(rows: np.ndarray, bins: np.ndarray, length: int) -> np.ndarray:
    """The signs of the curvature of log amplitude and of phase, from one bin to the next.

    A filter, a delay or a lone blink changes a spectrum smoothly, and so hardly its curvature.
    """
    if not bins.size:
        return np.empty((len(rows), 0), np.uint8)
    start = (rows.shape[-1] - length) // 2
    slopes = np.diff(rows[..., start : start + length])
    edge = np.minimum(np.arange(length - 1), np.arange(length - 1)[::-1]) / (0.2 * length)
    spectra = fft.rfft(slopes * np.sin(np.pi / 2 * edge.clip(0, 1), dtype=np.float32) ** 2, length)
    spectra /= np.abs(spectra).mean(axis=-1, keepdims=True) + np.float32(1e-30)
    sides, middle = spectra[..., bins - 1] * spectra[..., bins + 1], spectra[..., bins] ** 2
    bits = np.concatenate([np.abs(sides) > np.abs(middle), (sides * middle.conj()).imag > 0], -1)
    return np.packbits(bits, axis=-1)[..., 0].swapaxes(1, 2).reshape(len(rows), -1)


def copy_links(prints: np.ndarray, trials: Trials) -> np.ndarray:
    """(links, 2) rows of `prints`, the signatures of trials of this form, that are copies."""
    modality, signal = next(iter(trials.signals.items()))
    at = Layout.of(signal)
    channels, bins, length = _spectrum_plan(modality, at)
    hertz = np.repeat(bins.mean(axis=1) * at.sfreq / length, len(channels))
    views = [(np.arange(_WAVEFORM_BYTES), _NEARLY_ALL)]
    views += [
        (_WAVEFORM_BYTES + np.flatnonzero((a <= hertz) & (hertz <= b)), 0.75) for a, b in _BANDS
    ]
    generator = np.random.default_rng(0)
    links = [_links(prints[:, columns], least, generator) for columns, least in views]
    return np.concatenate(links)


def _agreement(prints: np.ndarray, pairs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The share of equal bits, and how many were compared; a flat channel's bytes are 0."""
    first, second = prints[pairs[:, 0]], prints[pairs[:, 1]]
    valid = (first > 0) & (second > 0)
    n_bits = 8 * valid.sum(axis=1)
    return 1 - (_ONES[first ^ second] * valid).sum(axis=1) / np.maximum(n_bits, 1), n_bits


def _links(prints: np.ndarray, least: float, generator: np.random.Generator) -> np.ndarray:
    n_rows, n_bytes = prints.shape
    if n_bytes < 8 or n_rows < 2:
        return np.empty((0, 2), int)
    pairs = []
    for _ in range(_SORTS):
        columns = generator.choice(n_bytes, 2 if n_rows < 20_000 else 3, replace=False)
        keys = prints[:, columns].astype(np.int64) @ 256 ** np.arange(len(columns))
        order = np.argsort(keys, kind="stable")
        pairs.append(np.column_stack([order[:-1], order[1:]])[np.diff(keys[order]) == 0])
    found = np.unique(np.concatenate(pairs), axis=0)
    # Channels resemble each other, so random pairs show how many of the bits are independent.
    first = generator.integers(n_rows, size=_RANDOM_PAIRS)
    others = (first + generator.integers(1, n_rows, size=_RANDOM_PAIRS)) % n_rows
    usual, usual_bits = _agreement(prints, np.column_stack([first, others]))
    low, middle = np.percentile(usual, [16, 50])
    deviation = max((middle - low) * np.sqrt(usual_bits.mean()), 0.5)
    agreement, n_bits = _agreement(prints, found)
    needed = middle + _DEVIATIONS * deviation / np.sqrt(np.maximum(n_bits, 1))
    is_same = (agreement == 1) & (n_bits >= 64) & (middle < 0.7)
    # Slow signals, as in fNIRS, have few independent bits, but never nearly all alike by chance.
    needed = np.where((n_bits >= 256) & (middle < 0.6), np.minimum(needed, _NEARLY_ALL), needed)
    return found[is_same | (agreement >= np.maximum(needed, least))]


def overlap_links(trials: Trials) -> np.ndarray:
    """(links, 2) rows that share a stretch of samples at any shift, as sliding windows do."""
    data = next(iter(trials.signals.values())).data
    channels = spread(data.shape[1], 3)
    span, n_times = 12 // len(channels), data.shape[2]
    if n_times < 4 * span:
        return np.empty((0, 2), int)
    factors = np.random.default_rng(0).integers(2**62, size=(span, len(channels), 1)) * 2 + 1
    rows, keys = [], []
    for start in range(0, len(data), 1024):
        values = np.ascontiguousarray(data[start : start + 1024, channels], np.float32)
        bits = values.view(np.int32).astype(np.int64)
        hashes = sum((bits[..., i : n_times - span + i] * factors[i]).sum(1) for i in range(span))
        moves = (np.diff(values) != 0).any(axis=1)
        is_live = np.all([moves[:, i : n_times - span + i] for i in range(span - 1)], axis=0)
        # Every row keeps the same few places of a shared stretch, as they are chosen by content.
        row, place = np.nonzero(is_live & ((hashes >> 32) % max(1, n_times // 24) == 0))
        rows.append(start + row)
        keys.append(np.asarray(hashes)[row, place])
    row, key = np.concatenate(rows), np.concatenate(keys)
    order = np.argsort(key, kind="stable")
    pairs = np.column_stack([row[order[:-1]], row[order[1:]]])[np.diff(key[order]) == 0]
    return np.unique(pairs[pairs[:, 0] != pairs[:, 1]], axis=0)


def joined(codes: np.ndarray, links: np.ndarray) -> np.ndarray:
    """Number the rows' groups anew, so that linked rows share one; the order is kept."""
    if not len(links):
        return codes
    size = codes.max() + 1
    graph = coo_array((np.ones(len(links)), tuple(codes[links].T)), shape=(size, size))
    return connected_components(graph, directed=False)[1][codes]

"""Small files in the formats that eegdl reads, holding signals that the tests know."""

import struct

import numpy as np

NAMES = ("C3", "Cz", "C4")


def noise(n_times=1000, n_channels=3, seed=0):
    return np.random.default_rng(seed).normal(0, 10, (n_channels, n_times)).round(3)


def write_csv(path, marks=None, n_times=1000, sfreq=100, seed=0, names=NAMES):
    """`marks` maps a sample to its marker."""
    path.parent.mkdir(parents=True, exist_ok=True)
    data = noise(n_times, len(names), seed)
    rows = [
        ",".join(map(str, [i / sfreq, *data[:, i], (marks or {}).get(i, 0)]))
        for i in range(n_times)
    ]
    path.write_text("\n".join([",".join(["time", *names, "marker"]), *rows, ""]), encoding="utf-8")
    return data


def alternating(names=("1", "2"), n_each=6, spacing=80):
    return {10 + i * spacing: names[i % len(names)] for i in range(n_each * len(names))}


def write_edf(path, channels, annotations=()):
    """`channels` holds (label, values, rate, unit)."""
    import edfio

    signals = [
        edfio.EdfSignal(np.asarray(values), rate, label=label, physical_dimension=unit)
        for label, values, rate, unit in channels
    ]
    edfio.Edf(signals, annotations=[edfio.EdfAnnotation(*a) for a in annotations]).write(path)
    return path


def write_gdf(path, data, events, unit=b"\xb5V", sfreq=100):
    """GDF 1.25 of whole numbers; `events` holds (sample, code)."""
    n, n_times = data.shape
    head = b"GDF 1.25".ljust(168) + b"2020010112000000" + struct.pack("<q", 256 * (n + 1))
    head += bytes(44) + struct.pack("<qIII", n_times, 1, sfreq, n)
    fields = [b"".join(name.encode().ljust(16) for name in NAMES[:n]), b" " * 80 * n]
    fields += [unit.ljust(8) * n, *(struct.pack("<d", x) * n for x in (-32768, 32767))]
    fields += [*(struct.pack("<q", x) * n for x in (-32768, 32767)), b" " * 80 * n]
    fields += [struct.pack("<i", 1) * n, struct.pack("<i", 3) * n, bytes(32 * n)]
    samples, codes = np.array(events).T
    table = b"\x01" + sfreq.to_bytes(3, "little") + struct.pack("<I", len(events))
    table += (samples + 1).astype("<u4").tobytes() + codes.astype("<u2").tobytes()
    path.write_bytes(head + b"".join(fields) + data.T.astype("<i2").tobytes() + table)
    return path


def write_xdf(
    path, data, stamps, markers, unit="microvolts", sfreq=100, kind="EEG", channels=None, first=1
):
    """`markers` holds (time, text), and `channels` maps labels to types."""
    channels = channels or {"C3": "", "C4": "", "AccX": ""}

    def sized(body):
        return b"\x04" + struct.pack("<I", len(body)) + body

    def chunk(tag, stream, body):
        return sized(struct.pack("<HI", tag, stream) + body)

    def header(stream, kind, count, rate, form, desc=""):
        text = (
            f"<info><name>{kind}</name><type>{kind}</type><channel_count>{count}</channel_count>"
            f"<nominal_srate>{rate}</nominal_srate><channel_format>{form}</channel_format>"
            f"<desc><channels>{desc}</channels></desc></info>"
        )
        return chunk(2, stream, text.encode())

    def samples(stream, rows):
        body = b"".join(b"\x08" + struct.pack("<d", time) + values for time, values in rows)
        return chunk(3, stream, b"\x04" + struct.pack("<I", len(rows)) + body)

    desc = "".join(
        f"<channel><label>{name}</label><type>{role}</type><unit>{unit}</unit></channel>"
        for name, role in channels.items()
    )
    path.write_bytes(
        b"XDF:"
        + header(first, kind, len(channels), sfreq, "float32", desc)
        + header(first + 1, "Markers", 1, 0, "string")
        + samples(first + 1, [(time, sized(text.encode())) for time, text in markers])
        + samples(
            first, [(t, row.astype("<f4").tobytes()) for t, row in zip(stamps, data.T, strict=True)]
        )
    )
    return path


def mne_raw(annotations=(), names=NAMES, kinds="eeg", n_times=1000, first_samp=0):
    """`annotations` holds (onset, duration, name)."""
    import mne

    info = mne.create_info(list(names), 100, kinds)
    raw = mne.io.RawArray(noise(n_times, len(names)) * 1e-6, info, first_samp, verbose="error")
    if annotations:
        raw.set_annotations(mne.Annotations(*zip(*annotations, strict=True)))
    return raw


CUES = np.arange(1, 13) * 256
"""The samples of twelve cues in `SPIKED`: 26 s at 128 Hz, with a spike in Cz on each."""

SPIKED = noise(26 * 128)
SPIKED[1, CUES] = 100


def port(codes, length=10):
    """A trigger channel with `codes` in turn on the cues."""
    values = np.zeros(SPIKED.shape[1], int)
    for i, cue in enumerate(CUES):
        values[cue : cue + length] = codes[i % len(codes)]
    return values


def write_bdf(path, channels, annotations=()):
    """`channels` maps labels to whole numbers of microvolts, at 128 Hz."""
    import edfio

    exact = {"physical_range": (-(2**23), 2**23 - 1), "physical_dimension": "uV"}
    signals = [
        edfio.BdfSignal(np.rint(values), 128, label=label, **exact)
        for label, values in channels.items()
    ]
    edfio.Bdf(signals, annotations=[edfio.EdfAnnotation(*a) for a in annotations]).write(path)
    return path


def write_set(path, events, data=SPIKED):
    """Continuous EEGLAB; `events` holds (type, latency), and `data` may name a .fdt file."""
    from scipy.io import savemat

    fields = {"data": data, "nbchan": 3, "pnts": SPIKED.shape[1], "trials": 1, "srate": 128}
    fields |= {"xmin": 0, "event": np.array(events, [("type", "O"), ("latency", "O")])}
    fields["chanlocs"] = np.array([(name,) for name in NAMES], [("labels", "O")])
    savemat(path, {"EEG": fields})
    return path


def write_columns(path, columns, title=None, separator=",", headings=True):
    """`columns` maps each heading to its cells."""
    rows = [separator.join(map(str, row)) for row in zip(*columns.values(), strict=True)]
    above = [title] if title else []
    if headings:
        above.append(separator.join(columns))
    path.write_text("\n".join([*above, *rows, ""]), encoding="utf-8")
    return path

"""Writers of files in the layouts of the public data sets, with planted signals.

Each `write_<set>` writes under `root` and returns the classes that it planted.
"""

import pickle
import struct
from pathlib import Path

import h5py
import numpy as np
from scipy.io import loadmat, savemat

GRAZ = {"bci2a": ("A", 22, 4, 500), "bci2b": ("B", 3, 2, 750)}
"""First letter, EEG channels, classes, and samples from a trial's start to its cue."""
GRAZ_CLASSES = np.array(["left_hand", "right_hand", "feet", "tongue"])
BURST = 40 * np.cos(2 * np.pi * 12.5 * np.arange(250) / 250)
"""Begins on the cue's own sample, at full height, on the channel with the class's index."""

SHIN_EEG = (
    "F7 AFF5h F3 AFp1 AFp2 AFF6h F4 F8 AFF1h AFF2h Cz Pz FCC5h FCC3h CCP5h CCP3h T7 P7 P3 PPO1h "
    "POO1 POO2 PPO2h P4 FCC4h FCC6h CCP4h CCP6h P8 T8 VEOG HEOG"
)
SHIN_NIRS = (
    "AF7Fp1 AF3Fp1 AF3AFz FpzFp1 FpzAFz FpzFp2 AF4AFz AF4Fp2 AF8Fp2 OzPOz OzO1 OzO2 C5CP5 C5FC5 "
    "C5C3 FC3FC5 FC3C3 FC3FC1 CP3CP5 CP3C3 CP3CP1 C1C3 C1FC1 C1CP1 C2FC2 C2CP2 C2C4 FC4FC2 FC4C4 "
    "FC4FC6 CP4CP6 CP4CP2 CP4C4 C6CP6 C6C4 C6FC6"
)
SHIN_EEG_SITES = (slice(24, 28), slice(12, 16))
SHIN_NIRS_SITES = (slice(24, 36), slice(12, 24))
"""The channels that respond to the first class, and to the second."""


def cell(items):
    array = np.empty((1, len(items)), dtype=object)
    for i, item in enumerate(items):
        array[0, i] = item
    return array


def _place(path):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    return Path(path)


def write_gdf(path, microvolts, events, unit="uV"):
    """GDF 1.25 at 250 Hz from (channels, time) and (sample, code) pairs; NaN is the minimum."""
    n, n_times = microvolts.shape

    def each(kind, value):
        return struct.pack(f"<{kind}", value) * n

    header = b"GDF 1.25" + b" " * 160 + b"2008010112000000"
    header += struct.pack("<q44xqIII", 256 * (n + 1), n_times, 1, 250, n)
    header += b"EEG".ljust(16) * n + b" " * 80 * n + unit.encode("latin-1").ljust(8) * n
    header += each("d", -327.68) + each("d", 327.67) + each("q", -32768) + each("q", 32767)
    header += b" " * 80 * n + each("I", 1) + each("I", 3) + bytes(32 * n)
    digital = np.nan_to_num(np.round(microvolts * 100), nan=-32768).astype("<i2")
    samples, codes = np.array(events).T
    table = struct.pack("<BHxI", 1, 250, len(events))
    table += (samples + 1).astype("<u4").tobytes() + codes.astype("<u2").tobytes()
    _place(path).write_bytes(header + digital.T.tobytes() + table)


def _graz_block(name, rng, labels):
    """One run as the BNCI files hold it; its second trial is flagged."""
    _, n_eeg, _, delay = GRAZ[name]
    starts = 130 + 1900 * np.arange(len(labels))
    x = rng.standard_normal((1900 * len(labels) + 300, n_eeg + 3), dtype=np.float32)
    x[:, n_eeg:] += 90
    for start, label in zip(starts, labels, strict=True):
        x[start + delay : start + delay + len(BURST), label - 1] += BURST
    flags = np.arange(len(labels)) == 1
    columns = {"trial": starts + 1, "y": labels, "artifacts": flags.astype("u1")}
    return {"X": x, "fs": 250} | {key: np.reshape(value, (-1, 1)) for key, value in columns.items()}


def _write_graz_gdf(path, name, blocks, unit):
    delay, parts, events, at = GRAZ[name][3], [], [], 0
    for block in blocks:
        events.append((at, 32766))
        for start, label, flag in np.hstack([block[k] for k in ("trial", "y", "artifacts")]):
            start = at + int(start) - 1
            events += [(start, 768)] + [(start, 1023)] * int(flag)
            events.append((start + delay, 783 if path.stem.endswith("E") else 768 + int(label)))
        parts += [block["X"], np.full((100, block["X"].shape[1]), np.nan)]
        at += len(block["X"]) + 100
    write_gdf(path, np.concatenate(parts[:-1]).T, events, unit)


def write_graz(root, name="bci2a", form="bnci", subjects=(1,), trials=4, labels=None, unit="uV"):
    """Write `bnci`, `gdf` (with true_labels/) or `epochs`; all forms hold the same trials.

    A 2a session has a calibration run and two runs of `trials`; a 2b session has one run.
    `labels` replaces every session's. Returns {(subject, session): class names}.
    """
    letter, n_eeg, n_classes, delay = GRAZ[name]
    is_2a = name == "bci2a"
    endings = ["T", "E"] if is_2a else ["01T", "02T", "03T", "04E", "05E"]
    planted = {}
    for subject in subjects:
        rng, stem, bnci = np.random.default_rng(subject), f"{letter}{subject:02d}", {}
        for i, end in enumerate(endings):
            drawn = rng.permutation(trials * (1 + is_2a)) % n_classes + 1
            y = drawn if labels is None else np.asarray(labels, int)
            planted[str(subject), end if is_2a else str(i + 1)] = GRAZ_CLASSES[y - 1].tolist()
            runs = [y[:0], *np.array_split(y, 2)] if is_2a else [y]
            blocks = [_graz_block(name, rng, run) for run in runs]
            bnci.setdefault(end[-1], []).extend(blocks)
            if form == "gdf":
                _write_graz_gdf(Path(root, f"{stem}{end}.gdf"), name, blocks, unit)
                label_file = _place(Path(root, "true_labels", f"{stem}{end}.mat"))
                savemat(label_file, {"classlabel": y[:, None]})
            if form == "epochs":
                cut = [
                    b["X"][t - 1 + delay :][:1000, :n_eeg] for b in blocks for (t,) in b["trial"]
                ]
                content = {"data": np.stack(cut, -1), "label": y[:, None]}
                savemat(_place(Path(root, f"{stem}{end}.mat")), content)
        if form == "bnci":
            for end, blocks in bnci.items():
                savemat(_place(Path(root, f"{stem}{end}.mat")), {"data": cell(blocks)})
    return planted


def write_physionet(root, subjects=(1,), runs=(4, 8, 12), sfreq=160, trials=6):
    """EDF+ runs with a 12 Hz burst from each cue: on C4 for T1, on C3 for T2."""
    from edfio import Edf, EdfAnnotation, EdfSignal

    planted = {}
    for subject in subjects:
        for run in runs:
            rng = np.random.default_rng([subject, run])
            labels = rng.permutation(trials) % 2
            x = rng.normal(0, 5, (4, (8 * trials + 1) * sfreq))
            marks = []
            for i, label in enumerate(labels):
                cue = (8 * i + 4) * sfreq
                x[label, cue : cue + sfreq] += 60 * np.cos(24 * np.pi * np.arange(sfreq) / sfreq)
                marks += [
                    EdfAnnotation(8 * i, 4, "T0"),
                    EdfAnnotation(8 * i + 4, 4, f"T{label + 1}"),
                ]
            signals = [
                EdfSignal(row, sfreq, label=label, physical_dimension="uV")
                for row, label in zip(x, ("C4..", "C3..", "Fcz.", "Fp1."), strict=True)
            ]
            path = Path(root, f"S{subject:03d}", f"S{subject:03d}R{run:02d}.edf")
            Edf(signals, annotations=marks).write(_place(path))
            planted[subject, run] = [f"T{label + 1}" for label in labels]
    return planted


def _shin_eeg(rng, times, labels):
    x = 8 * rng.standard_normal((times[-1] // 5 + 2600, 32), dtype=np.float32)
    for time, label in zip(times, labels, strict=True):
        task = x[(time - 1) // 5 :][:2000, SHIN_EEG_SITES[label]]
        task += 12 * np.sin(2 * np.pi * (10.5 * np.arange(2000) / 200 + rng.random()))[:, None]
    return {"x": x, "fs": 200, "clab": cell(SHIN_EEG.split())}


def _shin_nirs(rng, times, labels):
    """HbO rises by about 1 uM and HbR falls by 0.3, peaking some 10 s after the marker."""
    active = np.zeros((times[-1] // 100 + 300, 36))
    t = np.arange(200) / 10
    response = np.convolve(np.ones(100), t**5 * np.exp(-t) / 1200)
    for time, label in zip(times, labels, strict=True):
        active[(time - 1) // 100 :][: len(response), SHIN_NIRS_SITES[label]] += response[:, None]
    hbo = active + rng.normal(0, 0.2, active.shape)
    hbr = -0.3 * active + rng.normal(0, 0.06, active.shape)
    # Prahl's coefficients at 760 and 850 nm, per cm and mol/l, over 3 cm.
    densities = (586 * hbo + 1548.52 * hbr) * 5.98, (1058 * hbo + 691.32 * hbr) * 7.15
    x = rng.uniform(0.1, 0.9, 72) * 10 ** (-3e-6 * np.hstack(densities))
    names = [name + end for end in ("lowWL", "highWL") for name in SHIN_NIRS.split()]
    return {"x": x, "fs": 10, "clab": cell(names)}


def write_shin(root, subjects=(1,), trials=4, devices=("EEG", "NIRS"), markers=None, nested=False):
    """Six sessions a subject; the EEG's clock starts 9 s later than the fNIRS's.

    `markers` is the folder shin_nirs_markers: the imagery sessions of subjects 1 to 3 then have
    its 20 real trials. `nested` keeps the archives' names as folders.
    Returns {subject: six arrays of 0 (left hand, arithmetic) and 1}.
    """
    planted = {}
    for subject in subjects:
        rng = np.random.default_rng(subject)
        times = [16_040 + 22_080 * np.arange(trials)] * 6
        labels = planted[subject] = [rng.permutation(trials) % 2 for _ in range(6)]
        if markers:
            path = Path(markers, f"S{(subject - 1) % 3 + 1}", "MI_mrk.mat")
            real = loadmat(path, simplify_cells=True)["MI_mrk"]
            times[::2] = [mark["time"].astype(int) for mark in real]
            labels[::2] = [mark["event"]["desc"].astype(int) - 1 for mark in real]
        for device in devices:
            simulate, shift, code, archive, inner = {
                "EEG": (_shin_eeg, 9000, 16, "EEG_01-05", "with occular artifact"),
                "NIRS": (_shin_nirs, 0, 1, "NIRS_01-29", ""),
            }[device]
            folder = Path(root, device, archive * nested, f"subject {subject:02d}", inner)
            sessions = [(t - shift, y) for t, y in zip(times, labels, strict=True)]
            blocks = [simulate(rng, t, y) for t, y in sessions]
            marks = [
                {"time": t, "event": {"desc": code * (y[:, None] + 1)}, "y": np.stack([1 - y, y])}
                for t, y in sessions
            ]
            savemat(_place(folder / "cnt.mat"), {"cnt": cell(blocks)})
            savemat(folder / "mrk.mat", {"mrk": cell(marks)})
    return planted


def python2_pickle(arrays):
    """The bytes that Python 2 and NumPy 1 write, in protocol 2, for a dict of float64 arrays."""

    def text(value):
        return b"T" + struct.pack("<i", len(value)) + value

    content = b"\x80\x02}("
    for name, array in arrays.items():
        shape = b"".join(b"J" + struct.pack("<i", n) for n in array.shape)
        content += text(name.encode()) + b"cnumpy.core.multiarray\n_reconstruct\n"
        content += b"cnumpy\nndarray\nK\x00\x85U\x01b\x87R(K\x01(" + shape + b"t"
        content += b"cnumpy\ndtype\nU\x02f8K\x00K\x01\x87R"
        content += b"(K\x03U\x01<NNNJ\xff\xff\xff\xffJ\xff\xff\xff\xffK\x00tb"
        content += b"\x89" + text(array.astype("<f8").tobytes()) + b"tb"
    return content + b"u."


def write_deap(root, subjects=(1, 2), videos=8, seconds=60, form="dat", rating=0):
    """Write `dat` (Python 2), `dat3` (Python 3) or `mat`, with 3 s of baseline before `seconds`.

    Where column `rating` is high, a 10 Hz wave lies over the left frontal channels; where low, an
    18 Hz wave over the right. Returns {subject: videos x 4 ratings}.
    """
    sides = np.zeros((2, 40))
    sides[0, [16, 17, 19, 20, 21, 22]] = sides[1, [0, 1, 2, 3, 4, 5]] = 0.5, 0.8, 1, 0.7, 0.7, 0.6
    times = np.arange(seconds * 128) / 128
    planted = {}
    for subject in subjects:
        rng = np.random.default_rng(subject)
        high = np.stack([rng.permutation(videos) % 2 for _ in range(4)], axis=1)
        ratings = np.round(1 + 4 * high + rng.uniform(0, 3.4, high.shape), 2)
        data = rng.normal(0, 6, (videos, 40, 384 + len(times)))
        for video, k in zip(data, high[:, rating], strict=True):
            wave = np.sin(2 * np.pi * ((18, 10)[k] * times + rng.random()))
            video[:, 384:] += rng.uniform(14, 22) * np.outer(sides[k], wave)
        content = {"data": data, "labels": ratings}
        path = _place(Path(root, f"s{subject:02d}.{form[:3]}"))
        if form == "mat":
            savemat(path, content)
        else:
            path.write_bytes(python2_pickle(content) if form == "dat" else pickle.dumps(content))
        planted[subject] = ratings
    return planted


def write_mat73(path, variables):
    """MATLAB 7.3: dicts are structs, object arrays cells; axes are reversed, as MATLAB does."""

    def store(parent, name, value):
        if isinstance(value, dict):
            node, kind = parent.create_group(name), "struct"
            for key, item in value.items():
                store(node, key, item)
        elif (array := np.atleast_2d(value).T).dtype == object:
            node, kind = parent.create_dataset(name, array.shape, h5py.ref_dtype), "cell"
            for index, item in np.ndenumerate(array):
                node[index] = store(references, str(len(references)), item).ref
        elif array.size:
            node, kind = parent.create_dataset(name, data=array.astype(float)), "double"
        else:
            node, kind = parent.create_dataset(name, data=np.zeros(2, "u8")), "double"
            node.attrs["MATLAB_empty"] = np.uint8(1)
        node.attrs["MATLAB_class"] = np.bytes_(kind)
        return node

    with h5py.File(_place(path), "w", userblock_size=512) as file:
        references = file.create_group("#refs#")
        for name, value in variables.items():
            store(file, name, value)
    with Path(path).open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


def write_dryad(root, groups=("alz", "controls"), people=3, seconds=61):
    """Odd people are at 500 Hz, and the first has two recordings; controls are nested cells.

    In the group at index k, channels 2k and 2k + 1 share a source.
    Returns (group, person, rate, samples x 19) for each recording, in the order of the files.
    """
    planted = []
    for k, group in enumerate(groups):
        rng = np.random.default_rng(k)
        grid, rates = np.empty((2, people, 3), dtype=object)
        for person, slot in np.ndindex(grid.shape):
            signal = rate = np.zeros(0)
            if slot == person % 3 or (person, slot) == (0, 2):
                rate = (200, 500)[person % 2]
                signal = rng.normal(0, 10, (seconds * rate, 19))
                signal[:, 2 * k : 2 * k + 2] += rng.normal(0, 15, (len(signal), 1))
                planted.append((group, person + 1, rate, signal))
            grid[person, slot] = cell([signal]) if group == "controls" else signal
            rates[person, slot] = rate
        write_mat73(Path(root, f"{group}_c1_new.mat"), {f"{group}_r": {"G": grid, "g": rates}})
    return planted

"""Guessing `data.pattern` from how the names in a folder vary together."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from eegdl.errors import listing
from eegdl.guess.tokens import Token, are_electrodes, line_up
from eegdl.layout.pattern import APART, SPLITS, Pattern
from eegdl.readers.formats import ending
from eegdl.readers.text import tidy
from eegdl.trials import natural_sorted
from eegdl.words import typed

_WORDS = {
    "subject": r"sub|subj|sbj|su[bj]\w*[tdo]o?|participant\w?|pa[tcz]ient\w?|person\w?|proband"
    r"|volunteer|user|id|pp|vp",
    "session": r"ses|sess|sess?ion\w?|day|visit|week|night",
    "run": r"r|run|block|trial|series|rec|record|recording|part|take|rep|epoch|seg|segment|sample",
}
"""The words that say what the number or name after them is."""

_LABEL_WORD = re.compile(r"class|label|cond|condition|task|state|group")
_VISITS = re.compile(r"(?i)(pre|post|mid)(test)?|before|after|follow[-_ ]?up|morning|evening")
_STATES = re.compile(
    r"(?<![a-z])(rest\w*|task|baseline|relax\w*|open|closed|e[oc]|left|right|feet|control\w*|hc"
    r"|healthy|normal|patients?|stress\w*|neutral|sleep|awake|target|low|high)(?![a-z])"
)
_GROUPS = re.compile(
    r"(?<![a-z])(healthy|hc|patients?|mdd|adhd|asd|mci|ptsd|ocd|(schizo|depress|autis|alzheimer"
    r"|parkinson|dement|dyslex|alcoholic)[a-z]*|young(er)?|elderly|(fe)?males?|novices?)(?![a-z])"
)
"""Kinds of people: no one is in such a group and in the one beside it."""

_GROUP_PREFIXES = {"ad", "pd", "sz"}
"""Too short to mean a diagnosis anywhere but before the id."""

_MOST_CLASSES, _MOST_NAMED_CLASSES, _MOST_GROUPS = 40, 8, 4


@dataclass(frozen=True)
class GuessedPattern:
    """`questions` are what the names alone cannot settle.

    Those `about_ids` are open even if the folder is read without the pattern.
    """

    pattern: Pattern
    questions: list[str]
    about_ids: list[str]


def guess_pattern(
    names: Sequence[str], *, has_cues: bool, one_channel: bool, unwanted: Sequence[str] = ()
) -> GuessedPattern | None:
    """Guess from the relative paths of a folder's recordings; None if they have no common form.

    With `has_cues` the files hold their own labels. With `one_channel` each holds one channel.
    The pattern spells its values out if it would else match a path that is `unwanted`.
    """
    names = [re.sub(" +", " ", tidy(name)) for name in names]
    endings = [ending(Path(name)) for name in names]
    if len(names) < 2 or len({name.count("/") for name in names}) > 1:
        return None
    if re.search(r"[{}*\\]", "".join(names)):
        return None
    tokens = line_up([name[: -len(end)] for name, end in zip(names, endings, strict=True)])
    end = endings[0] if len(set(endings)) == 1 else ""
    fields, is_subject_named = _assign(tokens, has_cues, one_channel)
    apart = _are_different_people(tokens, fields)

    def write(chosen: dict[str, int], keep_apart: bool = False) -> str:
        text = _text(tokens, chosen, keep_apart) + end
        if chosen and any(map(Pattern(text).search, unwanted)):
            fewest = min(chosen.values(), key=lambda at: len(tokens[at].distinct))
            return _text(tokens, chosen, keep_apart, spelled=fewest) + end
        return text

    pattern = Pattern(write(fields, apart))
    for i, name in enumerate(names):
        match = pattern.search(name)
        if not match or any(match[field] != tokens[at].values[i] for field, at in fields.items()):
            return None
    values = {field: _shown(tokens[at]) for field, at in fields.items()}
    unused = _unused(tokens, fields)
    questions, about_ids = [], []

    def ask(question: str, otherwise: str, changes: dict[str, int], *dropped: str) -> str:
        """The question, and the pattern for the other answer."""
        other = {field: at for field, at in fields.items() if field not in dropped} | changes
        remedy = typed("data.pattern", write(other))
        return f"{question} They are taken to be. {otherwise}, give {remedy}."

    if "subject" not in fields:
        if varying := unused + [fields[key] for key in ("session", "run") if key in fields]:
            at = varying[0]
            own = [field for field in fields if fields[field] == at]
            people = f"If {_shown(tokens[at])} are people"
            questions.append(ask("Are all files one person's?", people, {"subject": at}, *own))
    elif not is_subject_named:
        question = f"Are {values['subject']} different people?"
        questions.append(ask(question, "If all files are one person's", {}, "subject", "group"))
    if apart or "group" in fields:
        between = values["label" if apart else "group"]
        question = f"Ids repeat between {between}. Are those different people?"
        questions.append(ask(question, "If they are the same people", {}, "group"))
    elif groups := _group_candidates(tokens, fields):
        question = f"Ids repeat between {_shown(tokens[groups[0]])}. Are those the same people?"
        about_ids.append(ask(question, "If they are different people", {"group": groups[0]}))
    if "label" in fields:
        question = f"Are {values['label']}, from the names, the classes?"
        if rivals := _label_candidates(tokens, unused):
            changes = {"label": rivals[0]} | ({"group": fields["label"]} if apart else {})
            questions.append(ask(question, f"For {_shown(tokens[rivals[0]])} instead", changes))
        elif tokens[fields["label"]].is_number and not is_subject_named:
            changes = {"subject": fields["label"]}
            questions.append(ask(question, "If they are people", changes, "label", "group"))
        else:
            questions.append(f"{question} They are taken to be.")
    return GuessedPattern(pattern, questions, about_ids)


def _shown(token: Token) -> str:
    return listing(natural_sorted(token.distinct), 6)


def _assign(tokens: list[Token], has_cues: bool, one_channel: bool) -> tuple[dict[str, int], bool]:
    """The token of each field, and whether a word such as `subject` named the subject's."""
    fields: dict[str, int] = {}

    def take(field: str, candidates: list[int]) -> None:
        if candidates and field not in fields:
            fields[field] = candidates[0]

    def unused() -> list[tuple[int, Token]]:
        return [(i, tokens[i]) for i in _unused(tokens, fields)]

    if one_channel:
        take("channel", [i for i, token in unused() if _names_channels(token)][::-1])
    sides = [(i, {SPLITS.get(x.casefold()) for x in token.distinct}) for i, token in unused()]
    take("split", [i for i, found in sides if found == {True, False}])
    for field, words in _WORDS.items():
        take(field, [i for i, token in unused() if re.fullmatch(words, token.word)])
    short = [i for i, token in unused() if token.word in ("s", "p") and token.is_number]
    take("subject", [i for i in short if not _follows_many_names(tokens, i)])
    take("session", [i for i, token in unused() if token.word == "s" and token.is_number])
    is_subject_named = "subject" in fields
    if not has_cues:
        take("label", _label_candidates(tokens, _unused(tokens, fields)))
    take("session", [i for i, t in unused() if all(map(_VISITS.fullmatch, t.distinct))])
    take("subject", _subject_candidates(tokens, _unused(tokens, fields)))
    if "subject" not in fields and "label" in fields:
        label = tokens[fields["label"]]
        # In `7_20240131`, with no one else in sight, a bare number is likelier a person.
        if label.is_number and not label.word and not label.is_folder:
            fields["subject"] = fields.pop("label")
    take("group", [i for i in _group_candidates(tokens, fields) if _are_groups(tokens, i)])
    if "subject" in fields:  # In `ann1` a `*` for the number would take most of the name too.
        numbers = [i for i, t in enumerate(tokens) if t.varies and t.is_number]
        take("run", [i for i in numbers if i == fields["subject"] + 1 and i not in fields.values()])
    return fields, is_subject_named


def _subject_candidates(tokens: list[Token], unused: list[int]) -> list[int]:
    """Best first: folders, then those with most values."""
    people = [
        i
        for i in unused
        if not (_is_counter(tokens[i]) or are_states(tokens[i].distinct) or _are_groups(tokens, i))
    ]
    # In `ann_1`, `ann_2`, `bob_1` the number counts each person's files.
    if any(not tokens[i].is_number for i in people):
        people = [i for i in people if tokens[i].is_folder or not tokens[i].is_number]
    return sorted(people, key=lambda i: (not tokens[i].is_folder, -len(tokens[i].distinct)))


def _unused(tokens: list[Token], fields: dict[str, int]) -> list[int]:
    """The tokens that vary, but for those that repeat a field, as a file may its folder."""
    taken = [tokens[at] for field, at in fields.items()]

    def repeats(token: Token) -> bool:
        return any(token.determines(other) and other.determines(token) for other in taken)

    return [i for i, token in enumerate(tokens) if token.varies and not repeats(token)]


def _names_channels(token: Token) -> bool:
    is_numbered = token.word in ("ch", "chan", "channel", "e", "electrode") and token.is_number
    return is_numbered or are_electrodes(token.values)


def _follows_many_names(tokens: list[Token], at: int) -> bool:
    """After a word with more values than classes have, as in `kqzt_s01`, `s` counts sessions."""
    most = max(_MOST_NAMED_CLASSES, 2 * len(tokens[at].distinct))
    words = (token for token in tokens[:at] if not token.is_number and not _is_counter(token))
    return any(len(token.distinct) > most and not are_electrodes(token.values) for token in words)


def _is_counter(token: Token) -> bool:
    return token.is_date or bool(re.fullmatch(_WORDS["run"] + "|" + _WORDS["session"], token.word))


def are_states(names: Iterable[str]) -> bool:
    return any(_STATES.search(name.casefold()) for name in names)


def _are_groups(tokens: list[Token], at: int) -> bool:
    names = {value.casefold() for value in tokens[at].distinct}
    is_prefix = any(token.varies and token.is_number for token in tokens[at + 1 :])
    is_short_for_one = is_prefix and bool(names & _GROUP_PREFIXES)
    # Among many initials, a few will spell anything.
    return len(names) <= _MOST_GROUPS and (is_short_for_one or any(map(_GROUPS.search, names)))


def _classes_of_each_id(ids: Token, classes: Token) -> list[int]:
    rows = zip(ids.values, classes.values, strict=True)
    pairs = {(a.casefold().lstrip("0"), b.casefold()) for a, b in rows}
    return list(Counter(subject for subject, _ in pairs).values())


def _group_candidates(tokens: list[Token], fields: dict[str, int]) -> list[int]:
    """Words without a field, in each of which the ids may start again."""
    if "subject" not in fields or not tokens[fields["subject"]].is_number:
        return []
    at = fields["subject"]

    def fits(i: int) -> bool:
        is_word_before = i < at and not (tokens[i].is_number or _is_counter(tokens[i]))
        ids_repeat = max(_classes_of_each_id(tokens[at], tokens[i])) > 1
        return ids_repeat and (is_word_before or _are_groups(tokens, i))

    return list(filter(fits, _unused(tokens, fields)))


def _label_candidates(tokens: list[Token], unused: list[int]) -> list[int]:
    """Best first: few values that each come again, and that sound like classes."""

    def fits(token: Token) -> bool:
        few = len(token.distinct) <= min(_MOST_CLASSES, len(token.values) / 2)
        return few and not _is_counter(token)

    def rank(i: int) -> tuple[bool, bool, bool, int]:
        token = tokens[i]
        is_named = are_states(token.distinct) or bool(_LABEL_WORD.fullmatch(token.word))
        return not _are_groups(tokens, i), not is_named, token.is_number, len(token.distinct)

    return sorted((i for i in unused if fits(tokens[i])), key=rank)


def _are_different_people(tokens: list[Token], fields: dict[str, int]) -> bool:
    """Whether ids start again in each class. Parting one person in two would leak, so it takes
    evidence: most ids have one class, or no one can be in both classes."""
    if not {"subject", "label"} <= fields.keys():
        return False
    n_classes = _classes_of_each_id(tokens[fields["subject"]], tokens[fields["label"]])
    is_diagnosis = _are_groups(tokens, fields["label"])
    return max(n_classes) > 1 and (is_diagnosis or n_classes.count(1) > len(n_classes) / 2)


def _text(tokens: list[Token], fields: dict[str, int], keep_apart: bool, spelled: int = -1) -> str:
    names = {
        at: APART if field == "subject" and keep_apart else field for field, at in fields.items()
    }
    pieces = []
    for i, token in enumerate(tokens):
        is_crowded = any(
            other.varies for other in tokens[max(i - 1, 0) : i] + tokens[i + 1 : i + 2]
        )
        if i not in names:
            pieces.append("*" if token.varies else token.values[0])
        elif token.is_number and (is_crowded or i == spelled):
            pieces.append(f"{{{names[i]}:d}}")
        elif i == spelled or _needs_spelling_out(tokens, i):
            pieces.append(f"{{{names[i]}:{'|'.join(natural_sorted(token.distinct))}}}")
        else:
            pieces.append(f"{{{names[i]}}}")
    return re.sub(r"\*(?:[-_. ]?\*)+", "*", "".join(pieces))


def _needs_spelling_out(tokens: list[Token], at: int) -> bool:
    """A value that holds the separator after it would be cut short, if more fields follow."""
    rest = tokens[at + 1 : at + 3]
    return len(rest) == 2 and any(rest[0].values[0] in value for value in tokens[at].distinct)

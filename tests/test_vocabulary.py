import pytest

from eegdl.guess.paths import guess_pattern
from eegdl.layout.naming import find_id
from eegdl.vocabulary import ID_WORDS, id_kind

HEADINGS = {
    "subject": "subject_id SubjectID participant participant_id subj_idx subject_name patient_code "
    "sbj pid subjects subject_ids groups",
    "session": "session session_id Ses day",
    "run": "run run_number block",
    None: "id name group trial subtask Cz label P3 duration",
}


@pytest.mark.parametrize("kind", HEADINGS)
def test_headings_of_ids(kind):
    names = HEADINGS[kind].split()
    assert {name: id_kind(name) for name in names} == dict.fromkeys(names, kind)


@pytest.mark.parametrize("kind", ID_WORDS)
def test_a_word_means_the_same_in_a_heading_a_name_and_a_guessed_pattern(kind):
    for word in ID_WORDS[kind]:
        guess = guess_pattern([f"{word}{i}.edf" for i in "12"], has_cues=True, one_channel=False)
        assert id_kind(word) == kind and find_id(kind, [f"x_{word}_07_y"]) in ("07", f"{word}_07")
        assert guess.pattern.fields == [kind]

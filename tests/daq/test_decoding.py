import pytest

from daq.decoding import NotTextError, decode_text

UNICODE = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-le"]
JAPANESE = ["田中", "女", "うしろ", "足首 A", "高齢者"]
WESTERN = ["Müller", "°/s", "m/s²", "µV", "créée", "don\u2019t", "ça", "1–2"]


@pytest.mark.parametrize("encoding", UNICODE)
def test_unicode_with_or_without_a_byte_order_mark(encoding):
    text = "time_s,gyr_x (°/s),note\n0.0,1.5,田中\n0.1,2.5,Müller\n"
    assert decode_text(text.encode(encoding)) == text


@pytest.mark.parametrize(
    ("encoding", "word"),
    [("cp932", word) for word in JAPANESE] + [("cp1252", word) for word in WESTERN],
)
def test_code_pages_are_told_apart(encoding, word):
    text = f"a,{word}\n"
    assert decode_text(text.encode(encoding)) == text


@pytest.mark.parametrize(
    ("encoding", "text"),
    [
        ("cp932", "name: 閉眼\nblocks:\n" + "  - accel_m_s2: [1, 2]\n" * 20),
        ("cp932", "id,group\n" + "".join(f"S{number},高齢者\n" for number in range(20))),
        ("cp1252", "time_s,gyr_x,Größe\n" + "1.0,2.0,3\n" * 500),
    ],
)
def test_one_word_among_plain_lines_is_enough(encoding, text):
    assert decode_text(text.encode(encoding)) == text


@pytest.mark.xfail(reason="too few words for chardet's statistics, as docs/files.md warns")
@pytest.mark.parametrize(
    ("encoding", "text"),
    [
        ("cp932", "a,ﾀﾅｶ様\n"),
        ("cp932", "a,男\n"),
    ],
)
def test_a_code_page_with_few_words(encoding, text):
    assert decode_text(text.encode(encoding)) == text


def test_an_empty_file_is_empty_text():
    assert decode_text(b"") == ""


@pytest.mark.parametrize("content", [b"a\nb\n" + bytes(99), b"a\nb\n\x81 \n"])
def test_binary_data_and_damaged_text_are_refused_at_their_line(content):
    with pytest.raises(NotTextError) as raised:
        decode_text(content)
    assert raised.value.line == 3


def test_a_short_table_may_end_in_ctrl_z():
    assert decode_text(b"a,b\n1,2\n\x1a") == "a,b\n1,2\n\x1a"

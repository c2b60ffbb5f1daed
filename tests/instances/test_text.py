import pytest

from tests.instances.samples import write
from trnrp.instances.assumptions import Assumption
from trnrp.instances.text import read_text
from trnrp.runtime.errors import InputError


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-16-le", "utf-32"])
def test_unicode_is_read_whatever_its_form(tmp_path, encoding):
    assert read_text(write(tmp_path, "a", "id\r\nMu\u0308ller\rb".encode(encoding))) == "id\nMüller\nb"


@pytest.mark.parametrize(
    ("text", "page"),
    [
        ("Großköln,Añejo,Forêt", "cp1252"),
        ("Łódź,Kraków,Gdańsk,Poznań", "cp1250"),
        ("Plzeň,Čáslav,Třebíč", "cp1250"),
        ("Подстанция,Опора 1", "cp1251"),
        ("Υποσταθμός,Κολώνα", "cp1253"),
        ("Şişli,Üsküdar,Kadıköy", "cp1254"),  # noqa: RUF001
        ("変電所,でんちゅう", "cp932"),
    ],
)
def test_a_windows_code_page_is_recognised_and_told(tmp_path, text, page):
    with pytest.warns(Assumption, match=page):
        assert read_text(write(tmp_path, "a", f"id,parent\n{text}".encode(page))) == f"id,parent\n{text}"


def test_an_unclear_code_page_is_refused_until_it_is_named_or_expected(tmp_path):
    path = write(tmp_path, "a", "id\n变电站".encode("gbk"))
    with pytest.raises(InputError, match=r"code page is unclear.*--encoding"):
        read_text(path)
    assert read_text(path, "gbk") == "id\n变电站"
    with pytest.warns(Assumption):
        assert read_text(path, expected=["变电站"]) == "id\n变电站"


def test_one_stray_byte_does_not_spoil_a_utf8_file(tmp_path):
    with pytest.warns(Assumption, match="stray"):
        assert read_text(write(tmp_path, "a", "Łódź,Caf".encode() + b"\xe9")) == "Łódź,Café"


@pytest.mark.parametrize(
    ("data", "encoding", "message"),
    [(b"\x89PNG\0\0\0\r", None, "not readable text"), (b"a", "utf-9", "not an encoding")],
)
def test_what_is_not_text_is_refused(tmp_path, data, encoding, message):
    with pytest.raises(InputError, match=message):
        read_text(write(tmp_path, "a", data), encoding)

"""Files that should be UTF-8, with stray bytes of another encoding."""

import codecs
import re

from contraflow_sim.model.notices.importing import ImportKind
from contraflow_sim.model.notices.notice import Notice

_DECLARED = re.compile(rb"<\?xml[^>]*encoding\s*=\s*[\"']([^\"']*)")
_STRAY = re.compile("[\udc80-\udcff]")
_END_OF_VALUE = re.compile('["<>\n]')


def as_utf8(source: str, content: bytes) -> tuple[bytes, Notice | None]:
    """The content with such bytes read as Windows-1252, and a notice if it had any."""
    declared = _DECLARED.search(content[:200])
    is_wide = b"\0" in content[:4] or content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    if is_wide or (declared and declared[1].lower() not in (b"utf-8", b"utf8")) or content.isascii():
        return content, None
    try:
        content.decode()
    except UnicodeDecodeError as error:
        at = error.start
    else:
        return content, None
    text, count = _STRAY.subn(_in_windows_1252, content.decode(errors="surrogateescape"))
    first = len(content[:at].decode())
    line = content.count(b"\n", 0, at) + 1
    before = _END_OF_VALUE.split(text[max(first - 30, 0) : first])[-1]
    after = _END_OF_VALUE.split(text[first : first + 30])[0]
    notice = Notice.of(ImportKind.MAP_NOT_UTF8, source=source, line=line, count=count, sample=before + after)
    return text.encode(), notice


def _in_windows_1252(stray: re.Match[str]) -> str:
    return stray[0].encode(errors="surrogateescape").decode("cp1252", "replace")

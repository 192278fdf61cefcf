"""Names for the files that each belong to one agent."""

import hashlib
from urllib.parse import quote

_LONGEST_NAME = 255  # What the common file systems allow.
_KEPT_CHARACTERS = 8


def named_after(id_: str, prefix: str, suffix: str) -> str:
    """A file name in ASCII that no other id gives.

    An id that is too long, once it is percent-encoded, gives its start and a hash. The encoding
    never leaves a plus sign, so such a name is not that of a shorter id.
    """
    name = prefix + quote(id_, safe="") + suffix
    if len(name) <= _LONGEST_NAME:
        return name
    digest = hashlib.sha256(id_.encode()).hexdigest()[:16]
    return f"{prefix}{quote(id_[:_KEPT_CHARACTERS], safe='')}+{digest}{suffix}"

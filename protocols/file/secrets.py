"""Finds secrets in what people type: a protocol's comments, its name and ports, and notes."""

import os
import re
from collections.abc import Iterable

from devices.metabolics.omnia import PASSWORD_VARIABLE
from devices.metabolics.redaction import HIDDEN

# A low-pass filter is no secret.
_PASSWORD = (
    r"pas+[ _-]?(?:w(?:or|ro|r)?[dt]|phrase|code)s?|kennwort|wachtwoord|mot de passe|contrase[nñ]a"
    r"|lösenord|adgangskode|salasana|hasło|пароль|密码|密碼|パスワード|비밀번호|api[ _-]?key"
    r"|(?<![a-z])(?:pwd?|psw|mdp|senha|secret)(?![a-z])"
    r"|(?<![a-z-])(?<!low )(?<!high )(?<!band )pass(?=[\"']?\s*[:=])"
)
_WORDS = rf"{_PASSWORD}|(?<![a-z])(?:credentials?|creds|token|log-?(?:in|on))(?![a-z])"
_MENTION = re.compile(rf"(?i){_WORDS}")
_LABELLED = re.compile(rf"""(?i)((?:{_PASSWORD})["']?\s*[:=]\s*)("[^"]*"|'[^']*'|\S+)""")
_UNFINISHED = re.compile(rf"""(?i)(?:[:=]|\b(?:is|was|below|follows)|{_WORDS})\W*$""")
_URL_LOGIN = re.compile(r"(?<=://)[^\s/]*:[^\s/]*@")
# Strings are matched too, so that a # inside one is not taken for a comment.
_STRING_OR_COMMENT = re.compile(
    r'''"""(?:\\[\s\S]|[^\\])*?"{3,5}|"(?:\\.|[^"\\\n])*"'''
    r"""|'''[\s\S]*?'{3,5}|'[^'\n]*'|(?P<comment>#[^\r\n]*)"""
)
# A shorter password would be found in ordinary words.
_SHORTEST = 4


def mentions_secret(text: str) -> bool:
    return bool(_MENTION.search(text) or _URL_LOGIN.search(text))


def without_url_login(text: str) -> str:
    """No driver uses the `user:password@` of an address."""
    return _URL_LOGIN.sub("", text)


def masked(text: str, passwords: Iterable[str] = ()) -> str:
    """Free text, with stars for a known password and for whatever is labelled as one."""
    return _LABELLED.sub(rf"\1{HIDDEN}", _starred(without_url_login(text), passwords))


def without_secret_comments(toml: str, passwords: Iterable[str]) -> str:
    """A comment that speaks of a secret goes whole, as does the next if it leads up to that."""
    known, kept, done = list(passwords), [], 0
    leads_on = False
    for match in _STRING_OR_COMMENT.finditer(toml):
        if not (comment := match["comment"]):
            continue
        before, done = toml[done : match.start()], match.end()
        if mentions_secret(comment) or (leads_on and not before.strip()):
            leads_on = bool(_UNFINISHED.search(comment)) or not comment.strip("# \t")
            kept.append(re.sub(r"\r?\n\Z", "", before.rstrip(" \t")))
        else:
            leads_on = False
            kept.append(before + "#" + _starred(comment[1:], known))
    return "".join(kept) + toml[done:]


def _starred(text: str, passwords: Iterable[str]) -> str:
    for password in sorted({*passwords, os.environ.get(PASSWORD_VARIABLE, "")}, key=len)[::-1]:
        if len(password) >= _SHORTEST:
            text = text.replace(password, HIDDEN)
        elif password:
            text = re.sub(rf"(?<!\w){re.escape(password)}(?!\w)", HIDDEN, text)
    return text

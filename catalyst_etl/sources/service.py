"""Asking a web service for JSON: within its rate limit, with retries, and with secrets kept."""

import os
import re
import sys
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from http import HTTPStatus
from typing import Annotated, Any, TypeVar
from urllib.parse import unquote, urlsplit

import requests
import tenacity
from pydantic import BeforeValidator, ValidationError
from tqdm import tqdm
from urllib3.exceptions import InvalidHeader
from urllib3.util import Retry

from whalepower import __version__
from whalepower.errors import CONTROL_CHARACTERS, InputError

T = TypeVar("T")

CONNECT_SECONDS = 5
READ_SECONDS = 40  # Koios gives up on a query after 30 seconds.
LONGEST_WAIT_SECONDS = 600
# The waits start at half a second and double, so nine attempts outlast a ban of one minute.
BACK_OFF = tenacity.wait_exponential(multiplier=0.5)
# An answer that looks incomplete may well be true, so little time is spent on doubting it.
QUICK_BACK_OFF = tenacity.wait_exponential(multiplier=0.1)
ATTEMPTS_WHEN_LIMITED = 9
ATTEMPTS = 7
ATTEMPTS_WHEN_CUT_OFF = 5
ATTEMPTS_AT_FIRST_CONTACT = 2
_LONGEST_QUOTE = 200  # characters of a server's own message


def _as_text(value: Any) -> str:
    """Users write titles and labels, which may hold half an emoji or a terminal's codes."""
    text = "" if value is None else str(value)
    return re.sub(CONTROL_CHARACTERS, " ", text.encode(errors="replace").decode())


Text = Annotated[str, BeforeValidator(_as_text)]


@dataclass(frozen=True)
class Terms:
    """Where a service is, how it takes a token, and how many requests it allows in a window."""

    name: str
    root: str
    path: str
    token_variable: str
    token_header: str
    token_prefix: str
    requests: int
    window_seconds: float


class BadAnswer(Exception):
    """A fault that another attempt may mend. Its text completes "The server ..."."""

    def __init__(self, text: str, attempts: int = ATTEMPTS, wait: float = 0) -> None:
        super().__init__(text)
        self.attempts, self.wait = attempts, wait


class Service:
    """Messages name only the server's host, since the rest of a URL may hold credentials."""

    def __init__(self, terms: Terms, base_url: str | None) -> None:
        self.terms, self.session = terms, requests.Session()
        try:
            url = urlsplit(base_url or terms.root)
            is_valid = url.scheme in ("http", "https") and url.hostname and url.port != 0
        except ValueError:
            is_valid = False
        if not is_valid:
            raise InputError(f"The base URL must have the form of {terms.root}{terms.path}.")
        self.host = f"{url.scheme}://{url.netloc.rpartition('@')[2]}"
        given = self.host + url.path.rstrip("/")
        # The first request finds out whether the user gave the server's root or the endpoint.
        self._endpoints = [given] if given.endswith(terms.path) else [given + terms.path, given]
        self._query, self._has_answered = url.query, False
        self._answered_at: deque[float] = deque(maxlen=terms.requests)

        token = os.environ.get(terms.token_variable, "").strip()
        if not (token.isascii() and token.isprintable()):
            raise InputError(f"${terms.token_variable} has a character that no token can have.")
        self.session.headers["User-Agent"] = f"whalepower/{__version__}"
        if token:
            self.session.headers[terms.token_header] = terms.token_prefix + token
        login = unquote(url.username or ""), unquote(url.password or "")
        self.session.auth = login if any(login) else None
        self._secrets = [token, *login, *re.findall("=([^&]+)", url.query)]

    def ask(self, path: str, read: Callable[[Any], T], body: Any = None, **query: Any) -> T:
        """What `read` makes of the answer. It may raise `BadAnswer` to have it asked for again."""

        def attempt() -> T:
            try:
                return read(self._send(path, body, query).json())
            except (requests.JSONDecodeError, ValidationError):
                attempts = ATTEMPTS if self._has_answered else ATTEMPTS_AT_FIRST_CONTACT
                raise BadAnswer(f"did not answer as {self.terms.name} does", attempts) from None

        retrying = tenacity.Retrying(
            retry=tenacity.retry_if_exception_type(BadAnswer),
            stop=lambda state: state.attempt_number >= _fault(state).attempts,
            wait=lambda state: max(BACK_OFF(state), _fault(state).wait),
            sleep=_sleep,
            before_sleep=self._announce_wait,
            reraise=True,
        )
        try:
            answer = retrying(attempt)
        except BadAnswer as fault:
            raise self.failure(str(fault)) from None
        self._has_answered = True
        return answer

    def failure(self, cause: str) -> InputError:
        return InputError(
            f"{self.host} {cause}. Run the command again later, or name another server with "
            "--base-url. What was fetched before is kept."
        )

    def quote(self, message: str) -> str:
        """A server's own words, which may repeat what it was sent."""
        for secret in filter(None, self._secrets):
            message = message.replace(secret, "***")
        return repr(message[:_LONGEST_QUOTE])

    def _announce_wait(self, state: tenacity.RetryCallState) -> None:
        if self._has_answered or _fault(state).wait:
            wait = f"Trying again in {state.upcoming_sleep:g} s."
            tqdm.write(f"{self.host} {_fault(state)}. {wait}", file=sys.stderr)

    def _send(self, path: str, body: Any, query: dict[str, Any]) -> requests.Response:
        if len(self._answered_at) == self.terms.requests:
            _sleep(self._answered_at[0] + self.terms.window_seconds - time.monotonic())
        try:
            response = self.session.request(
                "GET" if body is None else "POST",
                f"{self._endpoints[0]}{path}?{self._query}".rstrip("?"),
                params=query,
                json=body,
                timeout=(CONNECT_SECONDS, READ_SECONDS),
                allow_redirects=False,  # A redirect could take the token to another host.
            )
        except requests.RequestException as error:
            attempts = ATTEMPTS_WHEN_CUT_OFF if self._has_answered else ATTEMPTS_AT_FIRST_CONTACT
            raise BadAnswer(f"could not be reached ({type(error).__name__})", attempts) from None
        finally:
            # The server counts a request when it arrives, which is no later than this.
            self._answered_at.append(time.monotonic())
        is_elsewhere = response.status_code in (HTTPStatus.NOT_FOUND, HTTPStatus.METHOD_NOT_ALLOWED)
        if is_elsewhere and not self._has_answered and len(self._endpoints) > 1:
            del self._endpoints[0]
            return self._send(path, body, query)
        self._check_status(response)
        return response

    def _check_status(self, response: requests.Response) -> None:
        status = response.status_code
        cause = f"answered {status}"
        if status == HTTPStatus.TOO_MANY_REQUESTS or status >= HTTPStatus.INTERNAL_SERVER_ERROR:
            try:
                wait = Retry().parse_retry_after(response.headers.get("Retry-After", "0"))
            except InvalidHeader:
                wait = 0
            if wait > LONGEST_WAIT_SECONDS:
                raise self.failure(f"{cause}, and asks for a wait of {wait / 60:.0f} minutes")
            is_limited = status == HTTPStatus.TOO_MANY_REQUESTS
            raise BadAnswer(cause, ATTEMPTS_WHEN_LIMITED if is_limited else ATTEMPTS, wait)
        if status in (HTTPStatus.UNAUTHORIZED, HTTPStatus.FORBIDDEN):
            variable = self.terms.token_variable
            raise InputError(f"{self.host} {cause}. Check the token in ${variable}.")
        if response.is_redirect:
            raise self.failure(f"{cause}, a redirect, which is never followed")
        if not response.ok:
            raise self.failure(f"{cause}: {self.quote(response.text)}")


def _fault(state: Any) -> BadAnswer:
    return state.outcome.exception()


def _sleep(seconds: float) -> None:
    time.sleep(max(seconds, 0))


def until_whole(get: Callable[[], T], is_whole: Callable[[T], bool], attempts: int = 3) -> T:
    """Get something again while it looks incomplete. The last attempt is returned as it is."""
    return tenacity.Retrying(
        retry=tenacity.retry_if_result(lambda found: not is_whole(found)),
        stop=tenacity.stop_after_attempt(attempts),
        wait=QUICK_BACK_OFF,
        sleep=_sleep,
        retry_error_callback=lambda state: state.outcome and state.outcome.result(),
    )(get)

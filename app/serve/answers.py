"""JSON answers, and errors as such answers."""

from typing import Any

import msgspec
from aiohttp import web
from aiohttp.typedefs import Handler

from ...state.errors import Argument, InputError, RiskmonError, spell_out
from ..monitor.client import Refusal


def as_json(content: Any, status: int = 200) -> web.Response:
    body = msgspec.json.encode(content)
    return web.Response(body=body, status=status, content_type="application/json")


def failure(status: int, message: str, **headers: str) -> web.Response:
    response = as_json(Refusal(message), status)
    response.headers.update(headers)
    return response


def as_parameter(argument: Argument) -> str:
    """Spell a field as a URL has it, such as `fx=WTI=none`."""
    return argument.field if argument.value is None else f"{argument.field}={argument.text}"


def _bad_input(request: web.Request, error: InputError) -> web.Response:
    """Answer with the message, and with its parts if it names a field, for a client to spell.

    Only a GET has parameters. What a write's error names is a flag of `serve` or of a command.
    """
    text = str(error) if request.method == "POST" else spell_out(error.args, as_parameter)
    names_a_field = any(isinstance(part, Argument) for part in error.args)
    return as_json(Refusal(text, error.args if names_a_field else ()), 400)


@web.middleware
async def errors_as_json(request: web.Request, handler: Handler) -> web.StreamResponse:
    try:
        return await handler(request)
    except InputError as error:
        return _bad_input(request, error)
    except RiskmonError as error:
        return failure(503, str(error))
    except (web.RequestPayloadError, ConnectionResetError):
        return failure(400, "The body is cut short, or is not in its Content-Encoding.")
    except web.HTTPRequestTimeout:
        return failure(408, "The body took too long to arrive. Send it in parts.")
    except web.HTTPRequestEntityTooLarge:
        limit = f"{request.client_max_size:,} bytes, once decompressed"
        return failure(413, f"A body has at most {limit}. Send it in parts.")
    except web.HTTPMethodNotAllowed as error:
        allowed = ", ".join(sorted(error.allowed_methods))
        return failure(405, f"This route takes {allowed}.", Allow=allowed)
    except web.HTTPNotFound:
        return failure(404, "There is no such route. /api/v1 lists what can be read.")

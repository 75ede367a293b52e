"""The exceptions and the warning that the package raises."""


class Error(Exception):
    """The base of this package's exceptions."""


class InputError(Error, ValueError):
    """Input that cannot be used. The message names the file, the place and the cause, as the commands do."""


class RouteError(Error, ValueError):
    """A strategy chose a route that its vehicle cannot fly. The message says why."""


class Unreachable(Error, ConnectionError):
    """A live world did not answer."""


class InternalError(Error, RuntimeError):
    """A bug in gcaa. The call has failed, and the interpreter can go on."""


class MissionWarning(UserWarning):
    """Something may have been misread, such as the unit of a column."""

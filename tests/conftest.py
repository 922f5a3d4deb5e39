import signal


def pytest_configure():
    # A shell's background job ignores Ctrl-C, and so would the commands that the tests start and interrupt.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    if (
        hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) == signal.SIG_IGN
    ):  # likewise, under nohup
        signal.signal(signal.SIGHUP, lambda number, frame: None)

import signal
import time

from eegdl.live.interrupt import until_ctrl_c


def test_a_ctrl_c_inside_a_destructor_is_not_lost():
    class Closing:
        def __del__(self):
            raise KeyboardInterrupt

    # A process that was started in the background ignores Ctrl-C.
    usual, was_lost = signal.signal(signal.SIGINT, signal.default_int_handler), False
    with until_ctrl_c():
        Closing()
        for _ in range(1000):
            time.sleep(0.01)
        was_lost = True
    signal.signal(signal.SIGINT, usual)
    assert not was_lost

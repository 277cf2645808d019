"""Showing predictions: bars on a terminal, and plain lines anywhere else."""

from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from eegdl.decoder.stream import Prediction
from eegdl.report.terminal import console
from eegdl.report.text import printable


class Display:
    def __init__(self) -> None:
        self._console = console()
        self._bars = Live(console=self._console, refresh_per_second=15)

    def say(self, text: str) -> None:
        self._console.print(printable(text))

    def warn(self, text: str) -> None:
        self._console.print(f"Warning: {printable(text)}", style="yellow")

    def show(self, prediction: Prediction) -> None:
        heading = f"{prediction.onset:8.2f} s  {printable(prediction.predicted) or '(no answer)'}"
        shares = [(printable(name), share) for name, share in prediction.probabilities.items()]
        if not self._console.is_interactive:
            self.say("  ".join([heading, *(f"{name}={share:.3f}" for name, share in shares)]))
            return
        table = Table.grid(padding=(0, 2))
        table.title, table.title_justify = Text(heading, style="bold"), "left"
        for name, share in shares:
            table.add_row(Text(name), f"{share:.2f}", ProgressBar(1.0, share, width=40))
        self._bars.update(table)
        self._bars.start()

    def close(self) -> None:
        self._bars.stop()

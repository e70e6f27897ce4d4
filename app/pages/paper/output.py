"""The output folder: each table goes to CSV, each figure to PNG and PDF, and both to the page."""

from pathlib import Path

import polars as pl
import xarray as xr
from matplotlib.figure import Figure

from whalepower.analysis.frames import write_frames
from whalepower.analysis.labels import show
from whalepower.errors import InputError
from whalepower.output import atomic_write, check_output, is_own_page
from whalepower.pages.error_bars import END
from whalepower.pages.opening import DOTS_PER_INCH
from whalepower.pages.template.page import Page

PAGE = "index.html"
_MARKER = ".whalepower-paper"
_FOLDERS = ("figures", "tables", "stores")


def prepare_folder(folder: Path) -> None:
    """Create the folder and mark it as the paper's, unless that would overwrite other files."""
    for path in (folder, *folder.parents):
        if path.exists() and not path.is_dir():
            raise InputError(f"{path} is a file. Name a folder for the paper.")
    remedy = "Move it away, or name a new folder."
    check_output(folder / PAGE, may_replace=is_own_page(folder / PAGE), remedy=remedy)
    for name in _FOLDERS:
        check_output(folder / name, may_replace=(folder / _MARKER).exists(), remedy=remedy)
    folder.mkdir(parents=True, exist_ok=True)
    (folder / _MARKER).touch()


def tidy(dataset: xr.Dataset, *dims: str) -> pl.DataFrame:
    """One row for each point of `dims`, in that order, and a column for each variable."""
    dataset = dataset.drop_dims(END, errors="ignore")  # Only figures use the ends of error bars.
    rows = dataset.reset_coords(drop=True).to_dataframe(dim_order=dims).reset_index()
    return pl.from_pandas(rows)


class Output:
    """Writes each table and figure to its file, and adds it to the page."""

    def __init__(self, folder: Path, page: Page) -> None:
        self.folder, self.page = folder, page

    def csv(self, name: str, frame: pl.DataFrame) -> None:
        write_frames([frame.fill_nan(None)], self.folder / "tables" / f"{name}.csv")

    def table(self, name: str, frame: pl.DataFrame, caption: str, *, folded: bool = False) -> None:
        self.csv(name, frame)
        shown = frame.rename(lambda column: column.replace("_", " "))
        percentages = [column for column in shown.columns if column.startswith("quota of")]
        self.page.table(
            shown,
            caption=f"{caption} (tables/{name}.csv)",
            formats={"alpha": show} | dict.fromkeys(percentages, "{:.2%}"),
            folded=folded,
        )

    def figure(self, name: str, figure: Figure, caption: str) -> None:
        png, pdf = (self.folder / "figures" / f"{name}.{kind}" for kind in ("png", "pdf"))
        # Laying out is half the cost of drawing, so do it once for both files.
        figure.get_layout_engine().execute(figure)  # type: ignore[union-attr]
        figure.set_layout_engine(None)
        with atomic_write(png) as scratch:
            figure.savefig(scratch, format="png", dpi=DOTS_PER_INCH)
        with atomic_write(pdf) as scratch:
            figure.savefig(scratch, format="pdf", metadata={"CreationDate": None})
        caption += f" (figures/{name}.png and .pdf)"
        self.page.image(png.read_bytes(), alt=figure.get_suptitle(), caption=caption)

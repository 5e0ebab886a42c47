"""A figure that belongs to no window. Importing this module imports matplotlib."""

import io

from matplotlib.figure import Figure


class Canvas(Figure):
    """It shows in a notebook even if pyplot was never imported."""

    def _repr_png_(self) -> bytes:
        picture = io.BytesIO()
        self.savefig(picture, format="png", dpi="figure")
        return picture.getvalue()

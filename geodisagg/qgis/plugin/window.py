"""The usual window of Processing, with headings over the groups of fields and with pickers that look usable."""

from __future__ import annotations

from html import escape
from typing import Any

from qgis.PyQt.QtCore import QEvent, QObject
from qgis.PyQt.QtWidgets import QBoxLayout, QLabel, QLineEdit, QToolButton

_PICKERS = ("column", "layers", "rasters", "files", "choice")
# These may be left empty only if their typed twin under Advanced is filled in.
_NEEDED = ("VALUE", "TRUTH")
_OPENING_SIZE = (860, 680)


def make_window(algorithm: Any, parent: Any) -> Any:
    """The window, or None if this QGIS builds its windows in another way. It then shows its plain one."""
    try:
        from processing.gui.AlgorithmDialog import AlgorithmDialog
    except ImportError:
        return None
    window = AlgorithmDialog(algorithm, False, parent)
    window.clicks = _Clicks(window)  # The window keeps it. Python would drop a filter that only a field knows.
    wrappers = getattr(window.mainWidget(), "wrappers", {})
    for names in (algorithm.dialog["front"], algorithm.dialog["advanced"]):
        heading = ""
        for field in (algorithm.fields[name] for name in names):
            wrapper = wrappers.get(field["name"])
            if wrapper is None or not hasattr(wrapper, "wrappedWidget"):
                continue
            label = wrapper.wrappedLabel()
            if field["group"] != heading:
                heading = field["group"]
                _insert_heading(heading, wrapper.wrappedWidget() if label is None else label)
            if label is not None and field["name"] in _NEEDED:
                label.setText(field["label"])
            if field["many"] and field["widget"] in _PICKERS:
                _make_clickable(wrapper.wrappedWidget(), window.clicks)
    room = window.screen().availableSize() if hasattr(window, "screen") else window.size()
    width = max(window.width(), min(_OPENING_SIZE[0], room.width() - 40))
    height = max(window.height(), min(_OPENING_SIZE[1], room.height() - 80))
    window.resize(width, height)
    return window


def _insert_heading(text: str, before: Any) -> None:
    for layout in before.parentWidget().findChildren(QBoxLayout):
        if layout.indexOf(before) >= 0:
            heading = QLabel(f"<b>{escape(text)}</b>", before.parentWidget())  # Without a parent, it is deleted.
            heading.setStyleSheet("border-bottom: 1px solid palette(mid); padding-top: 8px")
            layout.insertWidget(layout.indexOf(before), heading)
            return


def _make_clickable(picker: Any, clicks: _Clicks) -> None:
    """QGIS greys out the line of a picker. Here it looks like any field, and a click on it opens the list."""
    line = picker.findChild(QLineEdit)
    if line is not None and line.parent().findChild(QToolButton) is not None:
        line.setEnabled(True)
        line.setReadOnly(True)
        line.installEventFilter(clicks)


class _Clicks(QObject):
    """Passes a click on a line on to the button beside it."""

    def eventFilter(self, watched: Any, event: Any) -> bool:
        if event.type() == QEvent.Type.MouseButtonRelease:
            watched.parent().findChild(QToolButton).click()
        return False

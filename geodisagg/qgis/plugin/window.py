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
_FEW_FIELDS = 4


def make_window(algorithm: Any, parent: Any) -> Any:
    """The window, or None if this QGIS builds its windows in another way. It then shows its plain one."""
    try:
        from processing.gui.AlgorithmDialog import AlgorithmDialog
    except ImportError:
        return None
    window = AlgorithmDialog(algorithm, False, parent)
    wrappers = getattr(window.mainWidget(), "wrappers", {})
    for names in (algorithm.dialog["front"], algorithm.dialog["advanced"]):
        heading = ""
        for field in (algorithm.fields[name] for name in names):
            wrapper = wrappers.get(field["name"])
            if not hasattr(wrapper, "wrappedWidget"):
                continue
            label = wrapper.wrappedLabel()
            if field["group"] != heading:
                heading = field["group"]
                _insert_heading(heading, wrapper.wrappedWidget() if label is None else label)
            if label is not None and field["name"] in _NEEDED:
                label.setText(field["label"])
            if field["many"] and field["widget"] in _PICKERS:
                _make_clickable(wrapper.wrappedWidget())
    room = window.screen().availableSize() if hasattr(window, "screen") else window.size()
    width = max(window.width(), min(_OPENING_SIZE[0], room.width() - 40))
    height = max(window.height(), min(_OPENING_SIZE[1], room.height() - 80))
    window.resize(width, height if len(algorithm.dialog["front"]) > _FEW_FIELDS else window.height())
    return window


def _insert_heading(text: str, before: Any) -> None:
    for layout in before.parentWidget().findChildren(QBoxLayout):
        if layout.indexOf(before) >= 0:
            heading = QLabel(f"<b>{escape(text)}</b>")
            heading.setStyleSheet("border-bottom: 1px solid palette(mid); padding-top: 8px")
            layout.insertWidget(layout.indexOf(before), heading)
            return


def _make_clickable(picker: Any) -> None:
    """QGIS greys out the line of a picker. Here it looks like any field, and a click on it opens the list."""
    line = picker.findChild(QLineEdit)
    button = picker.findChild(QToolButton)
    if line is not None and button is not None:
        line.setEnabled(True)
        line.setReadOnly(True)
        line.installEventFilter(_Click(button))


class _Click(QObject):
    """Passes a click on to the button that is its parent."""

    def eventFilter(self, watched: Any, event: Any) -> bool:
        if event.type() == QEvent.Type.MouseButtonRelease:
            self.parent().click()
        return False

"""What an operator does to the window."""

from PySide6.QtCore import Qt
from PySide6.QtGui import QKeySequence
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QAbstractButton, QApplication, QLabel, QWidget

from tests.sessions import wait_for


def until(condition):
    def pumped():
        QTest.qWait(1)
        return condition()

    return wait_for(pumped, step_s=0.005)


def click(parent, text):
    """Waits for the button to be there and enabled, as a person would."""

    def found():
        buttons = parent.findChildren(QAbstractButton)
        return [b for b in buttons if b.text() == text and b.isVisible() and b.isEnabled()]

    button = until(found)[-1]
    QTest.mouseClick(button, Qt.MouseButton.LeftButton, pos=button.rect().center())
    QApplication.processEvents()


def type_into(parent, name, text):
    (widget,) = [w for w in parent.findChildren(QWidget, name) if w.isVisible()]
    widget.selectAll()
    QTest.keyClicks(widget, text)


def words(parent):
    return " ".join(label.text() for label in parent.findChildren(QLabel) if label.isVisible())


def choose(box, text):
    box.setCurrentText(text)
    box.textActivated.emit(text)
    QApplication.processEvents()


def press(keys):
    """As "Ctrl+Z", wherever the focus is."""
    QTest.keySequence(QApplication.focusWidget() or QApplication.activeWindow(), QKeySequence(keys))
    QTest.qWait(1)

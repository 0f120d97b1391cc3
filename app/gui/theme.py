"""Colours and sizes, in light and dark. Data colours are the same in both."""

import re

from PySide6.QtCore import Qt
from PySide6.QtGui import QColor, QPalette
from PySide6.QtWidgets import QApplication

BLUE, ORANGE, GREY, RED, GREEN = "#3b8bd9", "#e08a1e", "#8a94a0", "#e5484d", "#2e9e63"
SERIES = (BLUE, ORANGE, GREEN, "#b162d6", RED, "#1fa9b3", "#a08a2c", GREY)

_LIGHT = {"window": "#eef1f4", "base": "#ffffff", "text": "#16202b", "quiet": "#55626f"}
_LIGHT |= {"line": "#c3ccd5", "button": "#fbfcfd", "bad": "#b3261e", "good": "#176b3f"}
_DARK = {"window": "#14181d", "base": "#1e242b", "text": "#e9eef3", "quiet": "#a3afbb"}
_DARK |= {"line": "#3c4651", "button": "#2b333c", "bad": "#ff8f87", "good": "#6fd39b"}

_STYLE = """
QWidget {{ font-size: 15px; }}
QLabel[role="title"] {{ font-size: 34px; font-weight: 700; }}
QLabel[role="heading"] {{ font-size: 18px; font-weight: 700; }}
QLabel[role="quiet"] {{ color: {quiet}; }}
QLabel[role="bad"] {{ color: {bad}; }}
QLabel[role="good"] {{ color: {good}; }}
QLabel[role="state"] {{ font-size: 36px; font-weight: 800; }}
QLabel[role="message"] {{ font-size: 18px; }}
QLabel[role="countdown"] {{ font-size: 60px; font-weight: 700; }}
QLabel[role="pill"] {{ font-size: 19px; font-weight: 700; padding: 3px 12px; border-radius: 5px; }}
*[tone] {{ color: white; background: #4a5866; }}
*[tone="running"] {{ background: #17714a; }}
*[tone="waiting"] {{ background: #9a5b00; }}
*[tone="alarm"] {{ background: #b3261e; }}
*[tone="simulated"] {{ background: #6a3fc2; }}
QFrame#banner {{ border-radius: 6px; }}
QFrame#banner QLabel {{ color: white; }}
QFrame#message {{ background: {base}; border: 3px solid #3b8bd9; border-radius: 6px; }}
QFrame#message QScrollArea, QFrame#message QLabel {{ background: {base}; }}
QFrame#card {{ background: {base}; border: 1px solid {line}; border-radius: 6px; }}
QPushButton {{ background: {button}; border: 1px solid {line}; border-radius: 5px;
    padding: 7px 12px; }}
QPushButton:hover {{ border-color: #3b8bd9; }}
QPushButton:focus {{ border: 3px solid {text}; padding: 5px 10px; }}
QTabBar::tab:selected:focus, QCheckBox:focus {{ text-decoration: underline; }}
QPushButton:checked {{ background: #9a5b00; color: white; }}
QPushButton[role="primary"] {{ background: #1c66b3; color: white; font-weight: 700; }}
QPushButton[role="tile"] {{ font-size: 22px; font-weight: 700; padding: 22px; }}
QPushButton:disabled {{ background: {window}; color: #7f8a95; }}
QPushButton[role="stop"] {{ background: #d11a1a; color: white; font-size: 38px; font-weight: 800;
    border: 4px solid #f5c518; border-radius: 8px; }}
QPushButton[role="stop"]:pressed {{ background: #8f1010; }}
QPushButton[role="stop"]:disabled {{ background: {line}; border-color: {line}; color: {quiet}; }}
QProgressBar {{ background: {base}; border: 1px solid {line}; border-radius: 5px;
    text-align: center; font-size: 19px; font-weight: 700; }}
QProgressBar::chunk {{ background: rgba(59, 139, 217, 130); }}
QTabWidget::pane {{ background: {base}; border: 1px solid {line}; top: -1px; }}
QTabBar::tab {{ color: {quiet}; padding: 7px 12px; border: 1px solid transparent; }}
QTabBar::tab:selected {{ color: {text}; background: {base}; border-color: {line};
    border-bottom-color: {base}; }}
QLineEdit {{ background: {base}; border: 1px solid {edge}; border-radius: 3px; padding: 3px; }}
QLineEdit:focus {{ border: 2px solid #3b8bd9; padding: 2px; }}
QComboBox QLineEdit, QAbstractSpinBox QLineEdit {{ border: none; padding: 0; }}
*[wrong="yes"], QLineEdit[wrong="yes"] {{ border: 3px dashed {bad}; padding: 1px; }}
QLabel[role="mistake"] {{ color: {bad}; text-decoration: underline; padding: 2px;
    border: 2px solid transparent; }}
QLabel[role="mistake"]:focus {{ border-color: {text}; }}
QScrollArea {{ border: none; }}
QGroupBox {{ font-weight: 700; }}
QCheckBox::indicator {{ width: 14px; height: 14px; }}
QCheckBox::indicator:unchecked {{ background: {base}; border: 1px solid {quiet};
    width: 12px; height: 12px; }}
QTableView#values {{ border: none; }}
"""


def px(size: float) -> int:
    """A length, shrunk where the screen is too small for the layout: a laptop scaled to 150%."""
    application = QApplication.instance()
    return round(size * ((application and application.property("zoom")) or 1))


def fit_screen(application: QApplication) -> None:
    """Call it before any widget is made."""
    room = application.primaryScreen().availableGeometry()
    application.setProperty("zoom", max(0.6, min(1, room.width() / 1366, room.height() / 720)))


def apply_theme(dark: bool | None = None) -> None:
    """With None, follow the system."""
    application = QApplication.instance()
    assert isinstance(application, QApplication)
    if dark is None:
        dark = application.styleHints().colorScheme() == Qt.ColorScheme.Dark
    colours, role = _DARK if dark else _LIGHT, QPalette.ColorRole
    palette = QPalette(QColor(colours["button"]), QColor(colours["window"]))
    for name, roles in {
        "base": (role.Base, role.ToolTipBase),
        "window": (role.AlternateBase,),
        "text": (role.Text, role.WindowText, role.ButtonText, role.ToolTipText),
        "quiet": (role.PlaceholderText,),
    }.items():
        for each in roles:
            palette.setColor(each, QColor(colours[name]))
    for each in role.Text, role.WindowText, role.ButtonText:
        palette.setColor(QPalette.ColorGroup.Disabled, each, QColor(GREY))
    palette.setColor(role.Highlight, QColor("#1c66b3"))
    palette.setColor(role.HighlightedText, QColor("white"))
    application.setStyleSheet("")  # Or widgets keep the colours that the old sheet resolved.
    application.setStyle("Fusion")
    application.setPalette(palette)
    style = _STYLE.format(**colours, edge=GREY)
    application.setStyleSheet(re.sub(r"(\d+)px", lambda size: f"{px(int(size[1]))}px", style))

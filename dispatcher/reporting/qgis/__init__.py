"""A styled QGIS project, written without QGIS."""

from dispatcher.reporting.qgis.archive import write_project

__all__ = ["write_project"]

"""Opens a project as the QGIS desktop does, with a canvas and a temporal controller. Runs in the system's Python.

    QT_QPA_PLATFORM=offscreen /usr/bin/python3 tests/support/qgis_desktop.py PROJECT.qgz

Each line on stdin is a JSON array of a method of `Desktop` and its arguments, and gets a line of JSON in answer.
"""

import json
import os
import re
import sys

from qgis import core, gui
from qgis.PyQt.QtCore import QDateTime, QEventLoop, QSize, Qt, QTimer
from qgis.PyQt.QtGui import QColor, QImage

TIMEOUT_MS = 20_000


class Desktop:
    def __init__(self):
        self.project = core.QgsProject.instance()
        self.canvas = gui.QgsMapCanvas()
        self.canvas.setObjectName("theMapCanvas")
        self.canvas.freeze()
        self.project.crsChanged.connect(lambda: self.canvas.setDestinationCrs(self.project.crs()))
        self.controller = gui.QgsTemporalControllerWidget()
        self.canvas.setTemporalController(self.controller.temporalController())
        self.tree = self.project.layerTreeRoot()
        self.log = []
        core.QgsApplication.messageLog().messageReceived.connect(lambda message, *_: self.log.append(message))

    def open(self, path):
        """Read a project, and return whether each of its layers is valid."""
        assert self.project.read(path), self.project.error()
        return {layer.name(): layer.isValid() for layer in self.project.mapLayers().values()}

    def count(self, name):
        return len(list(self._layer(name).getFeatures()))

    def shown(self):
        return [layer.name() for layer in self.tree.checkedLayers()]

    def tick(self, group):
        self.tree.findGroup(group).setItemVisibilityChecked(True)

    def frame(self):
        start = self.canvas.temporalRange().begin()
        return start.toSecsSinceEpoch() if start.isValid() else None

    def go_to(self, epoch_s):
        """Show the frame that starts at the given time."""
        start = QDateTime.fromSecsSinceEpoch(int(epoch_s), Qt.UTC)
        self.canvas.setTemporalRange(core.QgsDateTimeRange(start, start.addSecs(5), True, False))

    def extent(self):
        box = self._to_degrees().transformBoundingBox(self.canvas.mapSettings().extent())
        return box.xMinimum(), box.yMinimum(), box.xMaximum(), box.yMaximum()

    def drawn(self, name, column):
        """The legend's entry and a column, for each feature that the layer draws in the current frame."""
        layer, settings = self._layer(name), self._settings()
        context = core.QgsRenderContext.fromMapSettings(settings)
        context.expressionContext().appendScope(layer.createExpressionContextScope())
        request = core.QgsFeatureRequest()
        if settings.isTemporal():
            timing = core.QgsVectorLayerTemporalContext()
            timing.setLayer(layer)
            if condition := layer.temporalProperties().createFilterString(timing, settings.temporalRange()):
                request.setFilterExpression(condition)
        renderer, found = layer.renderer().clone(), []
        renderer.startRender(context, layer.fields())
        for feature in layer.getFeatures(request):
            context.expressionContext().setFeature(feature)
            rules = renderer.rootRule().rulesForFeature(feature, context)
            found += [(rule.label(), feature[column]) for rule in rules if rule.symbol()]
        renderer.stopRender(context)
        return sorted(found)

    def painted(self, name):
        """The longitude and latitude of the middle of what a layer paints, if it paints anything."""
        settings = self._settings(600, 400)
        settings.setLayers([self._layer(name)])
        settings.setBackgroundColor(QColor(Qt.transparent))
        image = self._render(settings)
        alphas = image.convertToFormat(QImage.Format_Alpha8)
        found = re.finditer(rb"[^\0]", alphas.constBits().asstring(alphas.sizeInBytes()))
        pixels = [divmod(pixel.start(), alphas.bytesPerLine())[::-1] for pixel in found]
        if not pixels:
            return None
        middle = settings.mapToPixel().toMapCoordinatesF(
            *(sum(axis) / len(pixels) for axis in zip(*pixels, strict=True))
        )
        point = self._to_degrees().transform(middle)
        return point.x(), point.y()

    def save_image(self, path, width, height, zoom=1):
        """Save a picture of the map, for a person to look at."""
        return self._render(self._settings(width, height, zoom)).save(path)

    def draw(self, name, wkt, values):
        """Add a feature through the layer's form, and save. Returns the error, or None."""
        layer = self._layer(name)
        if not layer.startEditing():
            return "read-only"
        form = gui.QgsAttributeForm(layer, core.QgsVectorLayerUtils.createFeature(layer, core.QgsGeometry.fromWkt(wkt)))
        form.setMode(gui.QgsAttributeEditorContext.AddFeatureMode)
        for column, value in values.items():
            form.changeAttribute(column, value)
        form.save()
        return None if layer.commitChanges() else " ".join(layer.commitErrors())

    def timers(self):
        layers = self.project.mapLayers().values()
        return {layer.name(): layer.autoRefreshInterval() for layer in layers if layer.hasAutoRefreshEnabled()}

    def redraws_on_notification(self, name):
        """Whether something other than its timer makes the layer redraw."""
        layer, loop = self._layer(name), QEventLoop()
        layer.setAutoRefreshEnabled(False)
        layer.repaintRequested.connect(lambda: loop.exit(1))
        QTimer.singleShot(TIMEOUT_MS, loop.quit)
        return bool(loop.exec())

    def _layer(self, name):
        (layer,) = self.project.mapLayersByName(name)
        return layer

    def _to_degrees(self):
        degrees = core.QgsCoordinateReferenceSystem("EPSG:4326")
        return core.QgsCoordinateTransform(self.project.crs(), degrees, self.project)

    def _settings(self, width=1200, height=800, zoom=1):
        settings = core.QgsMapSettings(self.canvas.mapSettings())
        settings.setLayers(self.tree.checkedLayers())
        settings.setExtent(settings.extent().scaled(1 / zoom))
        settings.setOutputSize(QSize(width, height))
        settings.setOutputDpi(96)
        settings.setFlag(core.QgsMapSettings.Antialiasing)
        settings.setBackgroundColor(self.project.backgroundColor())
        context = core.QgsExpressionContext()
        context.appendScope(core.QgsExpressionContextUtils.mapSettingsScope(settings))
        settings.setExpressionContext(context)
        return settings

    def _render(self, settings):
        self.log.clear()
        job = core.QgsMapRendererSequentialJob(settings)
        job.start()
        job.waitForFinished()
        core.QgsApplication.processEvents()
        # A filter that PostgreSQL refuses is only logged, and the layer is drawn more slowly.
        assert not any("ERROR" in message for message in self.log), self.log
        assert not job.errors(), [error.message for error in job.errors()]
        return job.renderedImage()


if __name__ == "__main__":
    application = core.QgsApplication([], True)
    application.initQgis()
    gui.QgsGui.editorWidgetRegistry().initEditors()
    desktop = Desktop()
    for line in sys.stdin:
        method, *arguments = json.loads(line)
        print(json.dumps(getattr(desktop, method)(*arguments)), flush=True)
    os._exit(0)  # QGIS can crash in its destructors.

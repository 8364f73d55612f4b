"""Draw a GeoPackage of ours as QGIS does on opening it, with no screen. Run it with QGIS's own Python.

    ammocoete forecast synthetic --set barriers.33=0
    PROJ_NETWORK=OFF QT_QPA_PLATFORM=offscreen python scripts/draw_in_qgis.py \
        results/forecast/segments.gpkg docs/pictures/qgis.png
"""

import sys

from qgis import core
from qgis.PyQt.QtCore import QSize
from qgis.PyQt.QtGui import QColor, QImage, QPainter

FROM_THE_TOP = ("warnings", "surveys", "barriers", "mouths", "segments")
MAP_PX = QSize(760, 620)
LEGEND_PX = 300
PX_PER_MM = 3.4


def draw(geopackage: str, picture: str) -> None:
    project = core.QgsProject.instance()
    found = (core.QgsVectorLayer(f"{geopackage}|layername={name}", name) for name in FROM_THE_TOP)
    layers = [layer for layer in found if layer.isValid()]
    for layer in layers:
        project.addMapLayer(layer)
        print(layer.name(), [field.displayName() for field in layer.fields()][:8])

    settings = core.QgsMapSettings()
    settings.setLayers(layers)
    settings.setDestinationCrs(layers[-1].crs())
    settings.setExtent(layers[-1].extent().scaled(1.1))
    settings.setOutputSize(MAP_PX)
    job = core.QgsMapRendererSequentialJob(settings)
    job.start()
    job.waitForFinished()

    image = QImage(MAP_PX.width() + LEGEND_PX, MAP_PX.height(), QImage.Format.Format_RGB32)
    image.fill(QColor("white"))
    painter = QPainter(image)
    painter.drawImage(0, 0, job.renderedImage())
    painter.translate(MAP_PX.width(), 0)
    painter.scale(PX_PER_MM, PX_PER_MM)
    tree = core.QgsLayerTreeModel(project.layerTreeRoot())
    legend = core.QgsLegendRenderer(tree, core.QgsLegendSettings())
    legend.drawLegend(core.QgsRenderContext.fromQPainter(painter))
    painter.end()
    image.save(picture)


if __name__ == "__main__":
    application = core.QgsApplication([], True)
    application.initQgis()
    draw(*sys.argv[1:])
    application.exitQgis()

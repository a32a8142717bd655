"""The release, from the one place that states it. A colcon install has no pip metadata."""

from xml.etree import ElementTree

from cvm_eot_ros.settings.share import share_folder

__version__: str = ElementTree.parse(share_folder() / "package.xml").findtext("version", "")

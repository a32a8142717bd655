"""The package's version. It is read from package.xml, as a colcon install has no pip metadata."""

from xml.etree import ElementTree

from cvm_eot_ros.settings.share import share_folder

__version__: str = ElementTree.parse(share_folder() / "package.xml").findtext("version", "")

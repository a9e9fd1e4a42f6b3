"""The meter detectors by name, best first. Of those that are switched on, the first leads."""

from detectors.baseline.detector import BaselineDetector
from detectors.bounds.detector import BoundsDetector, KernelBoundsDetector
from detectors.contract import Detector
from detectors.shape.detector import ShapeDetector

DETECTORS: dict[str, type[Detector]] = {
    detector.name: detector
    for detector in (BaselineDetector, BoundsDetector, KernelBoundsDetector, ShapeDetector)
}
DEFAULT_DETECTORS = ("baseline", "bounds", "daily-shape")

"""The meter detectors by name, best first: the first with an expectation prices an incident."""

from detectors.bounds.detector import BoundsDetector, KernelBoundsDetector
from detectors.contract import Detector

DETECTORS: dict[str, type[Detector]] = {
    detector.name: detector for detector in (BoundsDetector, KernelBoundsDetector)
}
DEFAULT_DETECTORS = ("bounds",)

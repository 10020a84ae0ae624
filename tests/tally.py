"""Prints the closing line for a folder of JUnit reports. A skipped test counts as failed."""
import pathlib
import sys
from xml.etree import ElementTree

reports, stages_failed = pathlib.Path(sys.argv[1]), int(sys.argv[2])
cases = [case for report in reports.glob("*.xml")
         for case in ElementTree.parse(report).iter("testcase")]
bad = sum(any(part.tag in ("failure", "error", "skipped") for part in case) for case in cases)
failed = max(bad, stages_failed)
print(f"{len(cases) - bad} passed, {failed} failed")
sys.exit(bool(failed))

import sys
from pathlib import Path

# The separators under test are imported by name, as a failure's reproduction imports them.
sys.path.append(str(Path(__file__).parent))

"""The `joint` filter, which tracks many extended objects. docs/architecture.md has a map of it."""

from cvm_eot_ros.joint.compiled import use_current_code

use_current_code()

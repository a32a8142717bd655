"""The `joint` filter: from scans to summaries, and from summaries to tracks."""

from cvm_eot_ros.joint.compiled import use_current_code

use_current_code()

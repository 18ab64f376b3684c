# As target_priors: adds targets, or replaces the beliefs of those whose ids are known.
# As target_estimates: every target.

std_msgs/Header header  # The time at which the beliefs hold. A zero stamp means now.
Target[] targets
string[] removed_ids

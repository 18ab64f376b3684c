# Adds sites, or changes those whose ids are known. Sites that it does not name stay as they are.
# Moving a site discards its evidence; a new prior or weight does not.

std_msgs/Header header
Site[] sites
string[] removed_ids

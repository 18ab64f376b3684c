# Something that a person did, for the journal.

string id
builtin_interfaces/Time time
string origin  # Where it came from: a console's client address, or "mqtt".
string action
string subject  # The site, sensor or alarm, if there is one.
string result

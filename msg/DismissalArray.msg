# Every dismissal that stands.

Dismissal[] dismissals

"""One function per user job: the only place where files meet computation."""

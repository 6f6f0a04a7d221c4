"""Drawing samples and summing them up: streams, chunks and moments.

A *series* is the endless list of one kind of sample on one level. It is cut into *chunks*, which
are jobs, and those into *pieces*, each with its own moments. Sample n depends on the seed, the
stream, the level and n alone, and pieces are always merged from left to right, so a result does
not depend on who computed what or when.
"""

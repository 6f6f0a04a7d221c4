"""The model contract, and drawing a model's samples and summing them up.

A *series* is the endless list of one kind of sample on one level. It is cut into *chunks*, which
are files, and those into *pieces*, each with its own moments. Sample n depends on the seed, the
stream, the level and n alone, and pieces are always merged from left to right, so a result does
not depend on who computed what or when.
"""

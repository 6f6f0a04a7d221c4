"""The keys of the blocks that only a study of a MODFLOW model has."""

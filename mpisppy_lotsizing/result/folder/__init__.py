"""The folder that holds a result: writing it, reading it back, and writing into one that is not empty.

Start with `result_folder`, which writes and reads the whole. `reuse` keeps other runs out of a folder, and decides what
is refused, backed up or removed there. `policy_file` is the format of policy.json, and `setups_file` reads a plan's
setups from whatever form the user has them in.
"""

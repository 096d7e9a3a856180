"""`focus-plus`. A pilot filter with no network describes each frame, a network corrects it, and a filter follows.

`learning._plus` has the torch twins of what is trained through.
"""

"""The only place with speed tricks or per-platform code.

Time is the first axis here. The other axes are *lanes*: independent series, which a CPU's vector
unit handles side by side.
"""

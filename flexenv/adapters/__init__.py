"""Scoring other libraries' agents through the wrappers that they were trained with.

`stacks` copies an environment's wrappers onto one of the `stand_ins`, `verification` compares the
copy with a real environment, and `policies` puts it between an agent and bare observations.
`agents` does all this for `rollout` and `benchmark`, after the `checks` that the agent fits.

Two unusual means are each confined to one module: `threads` and `subprocesses`.
"""

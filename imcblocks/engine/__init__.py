"""The compiled integrator and its Result. docs/engine.md explains the method."""

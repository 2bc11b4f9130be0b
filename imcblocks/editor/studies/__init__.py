"""The jobs that judge a diagram: its margins, its stability, its anti-windup schemes, and their exports."""

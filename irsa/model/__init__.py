"""The system model: distributions, channels, frames and the plain receiver."""

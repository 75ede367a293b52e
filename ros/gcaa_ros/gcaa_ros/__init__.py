"""Puts a robot that runs Nav2 under a gcaa agent."""

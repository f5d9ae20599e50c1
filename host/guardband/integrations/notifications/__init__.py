"""Telling people of alarms and proposals, through Apprise.

The logs of alarms and of tolerances are the queue. Each target has its own place in them, which
moves on only once a message has been taken, and each message holds all that has gathered since.
"""

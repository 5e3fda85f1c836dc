"""The job behind ``tightness validate``, and the checks that it runs."""

"""The search over instances with k like slots and n agents. Start reading at `slot_problem`."""

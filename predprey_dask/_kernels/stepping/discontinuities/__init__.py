"""Discontinuities: the times at which a step must end, and what happens there.

Every stepper treats them alike. It advances the state to the next one, and calls the handler that
`schedule.discontinuity_handler` has made for it. That passes the knots of the climates, updates
the switches, fires the events, and works out the time of the next discontinuity.
"""

"""The whole life cycle of a lake's sea lampreys, under a budget for control."""

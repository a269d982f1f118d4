"""The methods of lessons 01 to 07, for any smooth convex problem. `ipmlib` exports them."""

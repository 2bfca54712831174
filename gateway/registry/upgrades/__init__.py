"""From the formats of earlier releases to the present one."""

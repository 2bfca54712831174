"""XRIs as text: their grammar, normal forms and equivalence. No I/O."""

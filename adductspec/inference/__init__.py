"""From ions to molecules: adducts, neutral masses and how sure they are."""

"""Sites and channels together. A plan is a channel for each site, from 1, or 0 where the site is off."""

"""From a scan to tracks: ground, background, clusters, association, birth and death."""

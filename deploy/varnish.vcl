vcl 4.1;

# Varnish in front of Weir: a cache of what Weir marks as public. TLS has to end before it.
# Start Weir with --trust-proxy 127.0.0.1.

import std;

backend weir {
    .host = "127.0.0.1";
    .port = "8080";
    # A file with no index is read whole before its first manifest.
    .first_byte_timeout = 10m;
    .between_bytes_timeout = 10m;
}

# Those who end TLS, and name the client in X-Forwarded-For.
acl proxies {
    "127.0.0.1";
    "::1";
}

sub vcl_recv {
    # For varnishncsa, as %{VCL_Log:url}x.
    std.log("url:" + regsub(req.url, "^/s/[^/?]*", ""));

    if (req.url !~ "^(/s/[^/?]+)?/(v|raw|watch|go|assets)/|^/healthz$") {
        return (synth(404));
    }
    if (req.method !~ "^(GET|HEAD|OPTIONS)$") {
        return (synth(405));
    }

    unset req.http.Forwarded;
    if (client.ip !~ proxies) {
        set req.http.X-Forwarded-For = client.ip;
        unset req.http.X-Request-Id;
    }

    # On a pass, Varnish would hold a whole film in memory for a slow client.
    if (req.url ~ "^(/s/[^/?]+)?/(raw/|v/[^?]+/(video\.mp4|audio\.m4a)(\?|$))") {
        return (pipe);
    }
    # Segments, sprites and media playlists. No cookie changes them.
    if (req.method == "GET" && req.url ~ "^[^?]+(\d\.(m4s|vtt|jpg)|/init\.mp4|(?<!/master)\.m3u8)(\?|$)") {
        # Players built on FFmpeg ask for every segment in this way.
        if (req.http.Range == "bytes=0-") {
            unset req.http.Range;
        }
        return (hash);
    }
    return (pass);
}

sub vcl_hash {
    # A player's CMCD is its own, and does not change the response.
    hash_data(regsub(req.url, "\?CMCD=[^&]*$", ""));
    return (lookup);
}

sub vcl_miss {
    # Varnish cannot cut a range from a segment whose length is not yet known.
    if (req.http.Range) {
        return (pass);
    }
}

sub vcl_backend_response {
    # A signed URL must stop working when it expires.
    set beresp.grace = 0s;
    # The built-in code goes on from here, and keeps nothing that is private, no-cache or no-store.
}

sub vcl_deliver {
    if (obj.hits > 0) {
        set resp.http.X-Cache = "HIT";
    } else {
        set resp.http.X-Cache = "MISS";
    }
}

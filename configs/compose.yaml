# From the project's top folder:
#   STREAMENH_TOKEN=... docker compose -f configs/compose.yaml up -d
# Then add cameras at http://HOST:8080/. Each is offered at rtsp://HOST:8554/NAME.
name: streamenh

services:
  streamenh:
    build:
      context: ..
      dockerfile: configs/Containerfile
    image: streamenh
    # Or an update of the code would leave the old image running.
    pull_policy: build
    restart: unless-stopped
    environment:
      STREAMENH_TOKEN: ${STREAMENH_TOKEN:?set it to the password for watching, of 12 or more characters}
      # For changes. Left empty, one is made in /config/streamenh.edit-token.
      STREAMENH_EDIT_TOKEN: ${STREAMENH_EDIT_TOKEN:-}
      # Recordings are named in local time.
      TZ: ${TZ:-UTC}
    ports:
      - "8080:8080"
      - "8554:8554"
    volumes:
      # A folder of the host works too, if user 1000 may write to it.
      - config:/config
      - recordings:/recordings
      - cache:/cache
    # For a webcam:
    # devices: [/dev/video0]
    # group_add: [video]
    read_only: true
    tmpfs: [/tmp]
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]

volumes:
  config:
  recordings:
  cache:

package page

import (
	"bytes"
	"context"
	"fmt"
	"hash/maphash"
	"io"
	"os"
	"strings"
	"sync"
	"time"

	"golang.org/x/crypto/bcrypt"

	"github.com/vocfile/vocfile/internal/ordered"
	"github.com/vocfile/vocfile/internal/sdp"
)

const (
	maxUsersFile = 1 << 20
	// afterWrongPassword is how long no other password is tried for that name.
	afterWrongPassword = time.Second
)

// Users are those of an htpasswd file with bcrypt, as it is at each moment.
type Users struct {
	path string
	seed maphash.Seed
	// turns let one password be tried at a time for the names that share one.
	turns [16]ordered.Slots

	mu      sync.Mutex
	content []byte
	hashes  map[string]string // by name
}

// ReadUsers fails unless the file has a user, and every line of it is one.
func ReadUsers(path string) (*Users, error) {
	u := &Users{path: path, seed: maphash.MakeSeed()}
	for i := range u.turns {
		u.turns[i] = ordered.NewSlots(1)
	}
	if _, _, err := u.hashOf(""); err != nil {
		return nil, err
	}
	if len(u.hashes) == 0 {
		return nil, fmt.Errorf("%s has no user", path)
	}
	return u, nil
}

// hashOf returns the hash of a user or, for any other name, that of someone else, which takes as long to
// try. If the file cannot be read it has nobody. An error about one line is returned once, and leaves the others.
func (u *Users) hashOf(name string) (hash string, isUser bool, err error) {
	content, err := readUsersFile(u.path)
	if err != nil {
		return "", false, err
	}
	u.mu.Lock()
	defer u.mu.Unlock()
	if !bytes.Equal(content, u.content) {
		u.content = content
		u.hashes, err = parseUsers(u.path, content)
	}
	if hash, isUser = u.hashes[name]; isUser {
		return hash, true, err
	}
	for _, other := range u.hashes {
		hash = max(hash, other)
	}
	return hash, false, err
}

func readUsersFile(path string) ([]byte, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	content, err := io.ReadAll(io.LimitReader(f, maxUsersFile+1))
	if len(content) > maxUsersFile {
		return nil, fmt.Errorf("%s is over the limit of %d KiB", path, maxUsersFile>>10)
	}
	return content, err
}

func parseUsers(path string, content []byte) (hashes map[string]string, err error) {
	hashes = map[string]string{}
	lines := strings.NewReplacer("\r\n", "\n", "\r", "\n").Replace(sdp.Text(content))
	for i, line := range strings.Split(lines, "\n") {
		line = strings.TrimSpace(line)
		if line == "" || line[0] == '#' {
			continue
		}
		name, hash, _ := strings.Cut(line, ":")
		name = strings.TrimSpace(name)
		hash = strings.TrimSpace(hash)
		if _, notBcrypt := bcrypt.Cost([]byte(hash)); notBcrypt == nil && name != "" {
			hashes[name] = hash
		} else if err == nil {
			err = fmt.Errorf("%s: line %d is not a name, a colon and a bcrypt hash", path, i+1)
		}
	}
	return hashes, err
}

// try reports whether a password is that of a user. It waits for its turn, which a wrong one keeps for some time.
func (u *Users) try(ctx context.Context, name, hash, password string, isUser bool) (bool, error) {
	release, err := take(ctx, u.turns[maphash.String(u.seed, name)%uint64(len(u.turns))], patience)
	if err != nil {
		return false, err
	}
	defer release()
	isRight := bcrypt.CompareHashAndPassword([]byte(hash), []byte(password)) == nil
	if !isRight || !isUser {
		time.Sleep(afterWrongPassword) // even if the client has gone, or it would only have to hang up
	}
	return isRight && isUser, nil
}
